"""What HL7 v2.7 withdrew. Senders still fill it, but a strict receiver refuses it in a reply."""

_FIELDS = {
    "SCH": (9, 10, 11),
    "PID": (2, 4, 9, 12, 19, 20, 28),
    "PD1": (4,),
    "PV1": (40, 52),
    "DG1": (2, 4, 7, 8, 9, 10, 11, 12, 13, 14),
}
# For each data type, a withdrawn component and those that succeed it.
_Successors = dict[int, tuple[int, ...]]
_PERSON: _Successors = {7: (21,), 17: (19, 20)}
_NAME: _Successors = {6: (14,), 10: (12, 13)}
_PHONE: _Successors = {1: (12,)}
_ADDRESS: _Successors = {12: (13, 14)}
_TYPES: dict[str, dict[int, _Successors]] = {
    "ARQ": {15: _PERSON, 16: _PHONE, 17: _ADDRESS},
    "SCH": {
        **dict.fromkeys((12, 16, 20), _PERSON),
        **dict.fromkeys((13, 17, 21), _PHONE),
        **dict.fromkeys((14, 18), _ADDRESS),
    },
    "PID": {5: _NAME, 6: _NAME, 11: _ADDRESS, **dict.fromkeys((13, 14, 40), _PHONE)},
    "PV1": dict.fromkeys((7, 8, 9, 17), _PERSON),
    "OBX": {16: _PERSON},
    "DG1": {16: _PERSON},
    "AIP": {3: _PERSON},
}


def without_withdrawn(name: str, fields: dict[int, str]) -> dict[int, str]:
    """A segment's fields as v2.7 allows them. A withdrawn component moves to its successor."""
    types = _TYPES.get(name, {})
    return {
        at: "~".join(_updated(each, types[at]) for each in text.split("~")) if at in types else text
        for at, text in fields.items()
        if at not in _FIELDS.get(name, ())
    }


def _updated(value: str, successors: _Successors) -> str:
    parts = dict(enumerate(value.split("^"), 1))
    for old, new in successors.items():
        for at, text in zip(new, parts.pop(old, "").split("&"), strict=False):
            parts[at] = parts.get(at) or text
    return "^".join(parts.get(at, "") for at in range(1, max(parts) + 1)).rstrip("^")
