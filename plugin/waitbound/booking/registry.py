"""Finding an adapter through the `waitbound.adapters` entry points."""

from collections.abc import Iterator
from functools import cache

from waitbound.booking.adapter import Adapter
from waitbound.booking.errors import InputError
from waitbound.booking.plugins import ADAPTERS, installed, load_plugin

GROUP = ADAPTERS
NATIVE = "native"

# A site's own adapter is asked first, so that it can claim a dialect of a built-in format. Then
# come the built-in ones, from the most particular to the most tolerant.
_BUILT_IN = ("hl7v2", "fhir", NATIVE, "table")


def adapter_names() -> list[str]:
    """The installed adapters, in the order in which they are asked."""
    return sorted(installed(GROUP), key=lambda n: (_BUILT_IN.index(n) if n in _BUILT_IN else -1, n))


@cache
def adapter_named(name: str) -> Adapter:
    """The adapter with this entry point name."""
    adapter: Adapter = load_plugin(GROUP, name, "adapter", "format")
    return adapter


def adapter_for_content_type(content_type: str | None) -> Adapter:
    """The adapter for a `datacontenttype`, whatever its case and parameters. None is native."""
    bare = (content_type or "").partition(";")[0].strip().lower()
    if not bare:
        return adapter_named(NATIVE)
    faults: list[InputError] = []
    for adapter in _working(faults):
        if bare in adapter.content_types:
            return adapter
    raise _none_fits("no adapter reads this content type", "datacontenttype", bare, faults)


def detect_adapter(data: bytes) -> Adapter:
    """The adapter that recognises the input."""
    if not data or data.isspace():
        raise InputError("is empty")
    faults: list[InputError] = []
    for adapter in _working(faults):
        if adapter.detect(data):
            return adapter
    known = ", ".join(sorted(adapter_names()))
    raise _none_fits(f"is in no format that was recognised; --format takes {known}", "", "", faults)


def choose_adapter(data: bytes, name: str | None = None) -> Adapter:
    """The adapter that `--format` names, or else the one that recognises the input."""
    return detect_adapter(data) if name is None else adapter_named(name)


def _working(faults: list[InputError]) -> Iterator[Adapter]:
    """One broken adapter must not stop the other formats."""
    for name in adapter_names():
        try:
            yield adapter_named(name)
        except InputError as error:
            faults.append(error)


def _none_fits(cause: str, place: str, detail: str, faults: list[InputError]) -> InputError:
    return InputError("; ".join([cause, *(fault.cause for fault in faults)]), place, detail)
