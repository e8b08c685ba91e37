"""Small pieces of the English in which warnings and reasons are written."""

from collections.abc import Sequence

_MOST_NAMED = 8


def listed(names: Sequence[str]) -> str:
    """`A1, A2 and A3`, cut short where the list is long."""
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def counted(number: float, noun: str) -> str:
    """`1 minute`, `2.5 minutes`."""
    digits = f"{number:,.1f}".removesuffix(".0")
    return f"{digits} {noun}{'' if digits == '1' else 's'}"
