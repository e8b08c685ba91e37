"""When two spellings name the same exam, category or resource."""

import unicodedata
from collections.abc import Collection


def folded(name: str) -> str:
    """The same for any case, width and storage of accents: macOS stores ä as two characters."""
    return unicodedata.normalize("NFKC", name).casefold()


def as_spelled_in(names: Collection[str], name: str) -> str:
    """The spelling that `names` has for this name, or else its own."""
    if name in names:
        return name
    wanted = folded(name)
    return next((known for known in names if folded(known) == wanted), name)
