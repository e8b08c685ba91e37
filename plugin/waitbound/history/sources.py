"""Finding the files of a history, and the adapter that reads each."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from waitbound.booking.errors import InputError
from waitbound.booking.policy import Policy
from waitbound.history.records import Entry, File, HistoryAdapter, Unusable

GROUP = "waitbound.history_adapters"
_FALLBACK = "table"
"""It takes almost any text, so it is asked last; and its faults say best what is missing."""


@cache
def adapters() -> dict[str, HistoryAdapter]:
    """The installed history adapters, in the order in which they are asked."""
    found = sorted(entry_points(group=GROUP), key=lambda p: (p.name == _FALLBACK, p.name))
    return {point.name: point.load()() for point in found}


def read_records(
    names: Sequence[str],
    load: Callable[[str], File],
    policy: Policy,
    adapter: str | None = None,
) -> Iterator[Entry]:
    """The records in these files and folders. `load` gives the file that has a name."""
    if adapter is not None and adapter not in adapters():
        raise InputError(f"must be one of {', '.join(adapters())}", "--format", adapter)
    named: dict[str, list[File | str]] = {}
    for name in dict.fromkeys(names):
        if name == "-" or not Path(name).is_dir():
            file = load(name)
            named.setdefault(adapter or _detect(file) or _FALLBACK, []).append(file)
            continue
        # A folder holds one format; whatever else lies in it, such as a read-me, is reported.
        kinds = {path: adapter or _detect(load(path)) for path in _files_in(name)}
        votes = Counter(filter(None, kinds.values()))
        if not votes:
            raise InputError("holds no file of past exams", name)
        kind = max(adapters(), key=votes.__getitem__)
        for path, its_kind in kinds.items():
            if its_kind == kind:
                named.setdefault(kind, []).append(path)
            else:
                yield Unusable(path, "", "a file in another format than the rest of its folder")
    for kind, files in named.items():
        yield from adapters()[kind].read(
            (load(f) if isinstance(f, str) else f for f in files), policy
        )


def _detect(file: File) -> str | None:
    return next((name for name, adapter in adapters().items() if adapter.detect(file.data)), None)


def _files_in(folder: str) -> list[str]:
    """Its files at any depth, except hidden ones and the lock files that Office leaves."""
    return sorted(
        str(path)
        for path in Path(folder).rglob("*")
        if path.is_file()
        and not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
    )
