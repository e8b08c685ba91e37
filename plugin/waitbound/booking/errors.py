"""The one error that bad input raises."""

from collections.abc import Sequence
from typing import Self

from pydantic import ValidationError


class InputError(ValueError):
    """A fault in the input, with its place and cause.

    `cause` and `place` (a row, segment or field) never hold anything taken from the input.
    Booking ids and offending values go in `detail`, which only the person who gave the input
    sees: `str(error)` has it, `error.redacted` does not.
    """

    def __init__(self, cause: str, place: str = "", detail: str = "") -> None:
        super().__init__(cause, place, detail)
        self.cause, self.place, self.detail = cause, place, detail

    @property
    def redacted(self) -> str:
        """The message for logs, metrics and headers."""
        return f"{self.place}: {self.cause}" if self.place else self.cause

    def __str__(self) -> str:
        return f"{self.redacted} ({self.detail})" if self.detail else self.redacted

    def within(self, place: str) -> Self:
        """The same fault, placed inside something larger, such as a line or a file."""
        return type(self)(
            self.cause, f"{place}: {self.place}" if self.place else place, self.detail
        )

    @classmethod
    def from_validation(cls, error: ValidationError, detail: str = "") -> Self:
        """The first fault that pydantic found, without the value that caused it."""
        first = error.errors(include_url=False, include_input=False)[0]
        return cls(first["msg"].removeprefix("Value error, "), _path(first["loc"]), detail)


def _path(location: Sequence[int | str]) -> str:
    """`bookings[3].start`, leaving out the names that pydantic gives to members of a union."""
    fields = (part for part in location if isinstance(part, int) or "[" not in part)
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in fields).lstrip(".")
