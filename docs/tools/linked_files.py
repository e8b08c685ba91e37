"""A MkDocs hook that copies into the site each file outside docs/ to which a page links.

The pages can then link to examples and schemas by paths that also work in the repository.
"""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

_ROOT = Path(__file__).parents[2]
_OUTSIDE = re.compile(r"\]\(\.\./((?:examples|schemas|deploy|plugin)/[^)#]+)")


def on_files(files: Files, config: Any) -> None:
    """Add the linked files. One that is missing stays a broken link, which MkDocs reports."""
    pages = files.documentation_pages()
    for path in {path for page in pages for path in _OUTSIDE.findall(page.content_string)}:
        if (_ROOT / path).is_file():
            files.append(File.generated(config, path, abs_src_path=str(_ROOT / path)))


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Point the links at the copies."""
    return _OUTSIDE.sub(r"](\1", markdown)
