"""The HTML of the board, the display and the login. Every value is escaped."""

import base64
import datetime as dt
import hashlib
from collections.abc import Collection, Sequence
from functools import cache
from importlib.resources import files
from weakref import WeakKeyDictionary

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from starlette.responses import HTMLResponse

from waitbound.booking.parsing.names import folded
from waitbound.tracking.visits import MINUTE, Tally
from waitbound.web.board.rows import card_of
from waitbound.web.board.view import BoardView, ResourceView

_DISPLAY_WORDS = {
    "en": {
        "on_time": "Running on time",
        "behind": "Current delay",
        "minutes": "about {} minutes",
        "sorry": "We are sorry to keep you waiting. Emergencies are seen first.",
        "unknown": "No current information",
        "ask": "Please ask at reception.",
    },
    "de": {
        "on_time": "Keine Verzögerung",
        "behind": "Aktuelle Verzögerung",
        "minutes": "etwa {} Minuten",
        "sorry": "Wir bitten um Ihr Verständnis. Notfälle haben Vorrang.",
        "unknown": "Keine aktuellen Angaben",
        "ask": "Bitte fragen Sie an der Anmeldung.",
    },
}


class BoardPage:
    """Renders the board. A card is rendered once, however many screens show it."""

    def __init__(self) -> None:
        self._cards: WeakKeyDictionary[ResourceView, tuple[Markup, int, int]] = WeakKeyDictionary()

    def render(self, view: BoardView, wanted: Collection[str] = ()) -> str:
        """The page for these resources, whose names are folded, or for all."""
        shown = [each for each in view.resources if not wanted or folded(each.name) in wanted]
        names, cards = {each.name for each in shown}, [self._card(view, each) for each in shown]
        zone = shown[0].zone if shown else dt.UTC
        return render(
            "board.html",
            view=view,
            now=dt.datetime.fromtimestamp(view.now, zone),
            heard_at=view.heard_at and dt.datetime.fromtimestamp(view.heard_at, zone),
            stale=any(each.stale for each in shown),
            cards=[text for text, _, _ in cards],
            waiting=sum(waiting for _, waiting, _ in cards),
            at_risk=sum(at_risk for _, _, at_risk in cards),
            month=Tally.total(each.kept for each in shown if not each.overrun),
            moves=[move for move in view.moves if move.resource in names],
            calls=[move for move in view.calls if move.resource in names],
            filtered=bool(wanted),
        )

    def _card(self, view: BoardView, resource: ResourceView) -> tuple[Markup, int, int]:
        if resource not in self._cards:
            card, forecasts = card_of(resource), resource.outlook.forecasts.values()
            text = render(
                "card.html",
                view=view,
                resource=resource,
                card=card,
                delay=_delay_minutes([resource]),
                by_plan=not all(each.learned for each in forecasts),
            )
            self._cards[resource] = Markup(text), card.waiting, card.at_risk
        return self._cards[resource]


def display_page(view: BoardView, days: Sequence[ResourceView]) -> str:
    """One resource's delay. The template is given nothing about any patient."""
    language = days[0].language.partition("-")[0]
    language = language if language in _DISPLAY_WORDS else "en"
    return render(
        "display.html",
        name=days[0].name,
        now=dt.datetime.fromtimestamp(view.now, days[0].zone),
        delay=_delay_minutes(days),
        language=language,
        words=_DISPLAY_WORDS[language],
    )


def _delay_minutes(days: Sequence[ResourceView]) -> int | None:
    """To the nearest 5, and 0 for less than 5. None if it is not known."""
    known = [delay for each in days if (delay := each.outlook.delay) is not None]
    if not known or any(each.stale for each in days):
        return None
    return 0 if max(known) < 5 * MINUTE else 5 * round(max(known) / MINUTE / 5)


def notice(status: int, text: str) -> HTMLResponse:
    """A page with one sentence."""
    return html(render("notice.html", text=text), status)


def html(text: str, status: int = 200) -> HTMLResponse:
    """A response that no cache keeps, and in which only our own style and script can run."""
    headers = {
        "content-security-policy": _content_policy(),
        "cache-control": "no-store",
        "referrer-policy": "no-referrer",
        "x-content-type-options": "nosniff",
    }
    return HTMLResponse(text, status, headers)


def render(template: str, **context: object) -> str:
    """A template from `templates/`."""
    return _templates().get_template(template).render(context)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        auto_reload=False,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals |= {"style": _asset("style.css"), "script": _asset("refresh.js")}
    return templates


def _asset(name: str) -> Markup:
    return Markup(files(__package__).joinpath("templates", name).read_text(encoding="utf-8"))


@cache
def _content_policy() -> str:
    style, script = (
        base64.b64encode(hashlib.sha256(_asset(name).encode()).digest()).decode()
        for name in ("style.css", "refresh.js")
    )
    return (
        f"default-src 'none'; style-src 'sha256-{style}'; script-src 'sha256-{script}'; "
        "connect-src 'self'; img-src data:; form-action 'self'; base-uri 'none'"
    )
