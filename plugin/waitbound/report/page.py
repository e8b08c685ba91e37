"""The skeleton of a self-contained HTML page."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("waitbound.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render_page(template: str, **context: object) -> str:
    """A template from `templates/`, with all its values escaped.

    It extends `page.html` and fills the blocks `title`, `style` and `body`.
    """
    return _templates().get_template(template).render(context) + "\n"
