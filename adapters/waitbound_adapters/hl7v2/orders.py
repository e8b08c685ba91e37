"""Radiology orders (ORM, OMG and OMI), which many booking systems send instead of SIU."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from waitbound.booking.parsing.status import classify_status
from waitbound.booking.policy import Policy
from waitbound_adapters.common.raw_booking import RawBooking, Sites
from waitbound_adapters.hl7v2.appointment import read_particulars, values
from waitbound_adapters.hl7v2.message import Message, Segment
from waitbound_adapters.hl7v2.timing import moment, read_length, read_start, senders_offset

ORDER_KINDS = ("ORM", "OMG", "OMI")
NUMBER_FIELDS = ("ORC-3", "OBR-3", "ORC-2", "OBR-2", "IPC-1", "OBR-18")
"""The filler's number, the placer's, and the accession number."""

_BY_CONTROL = {  # ORC-1, table 0119
    **dict.fromkeys(("CA", "OC", "CR", "UA"), "cancelled"),
    **dict.fromkeys(("DC", "OD", "DR"), "discontinued"),
    **dict.fromkeys(("HD", "OH", "HR"), "waitlist"),
    **dict.fromkeys(("RP", "RU", "RQ"), "moved"),
}
_BY_STATUS = {  # ORC-5, table 0038
    **{"SC": "booked", "IP": "in-progress", "A": "completed", "CM": "completed"},
    **{"CA": "cancelled", "DC": "discontinued", "HD": "waitlist", "RP": "moved"},
}
_CHANGES = ("XO", "XX", "XR", "SC", "RE")
"""Without a status, these leave a cancellation as it is."""
_KINDS = {"CT": "CT", "MR": "MR", "MRI": "MR", "NMR": "MR", "US": "US", "MG": "MG", "NM": "NM"}
# Table 0074, in OBR-24: the laboratory's sections, pharmacy and therapy.
_NOT_IMAGING = re.compile(r"LAB|BG|BLB|CH|CP|HM|IMM|MB|MCB|MYC|OSL|SP|SR|TX|VR|PHR|OT|PT[HR]")
_REPEATS = re.compile(r"[DWLXT]\d|INDEF", re.IGNORECASE)
_MODALITY = re.compile(r"(?<![A-Z])(?:CT|MR|US|CR|DX|DR|XR|MG|NM|PET|XA|RF)")


def single_orders(message: Message, data: bytes) -> Iterator[tuple[str | None, bytes]]:
    """Each order's number, with a message that holds that order alone."""
    before, *groups = message.groups("ORC")
    by_number: defaultdict[str | None, list[Segment]] = defaultdict(list)
    for group in groups:
        by_number[_number(group)] += group
    if len(by_number) < 2:
        yield next(iter(by_number), None), data
        return
    for number, segments in by_number.items():
        yield number, "\r".join(segment.line() for segment in (*before, *segments)).encode()


def _number(group: list[Segment]) -> str | None:
    fields = ((path[:3], int(path[4:])) for path in NUMBER_FIELDS)
    found = (s.text(field) for name, field in fields for s in group if s.name == name)
    return next(filter(None, found), None)


def is_imaging(message: Message) -> bool:
    """Whether an order may be for a scanner, and is not for a laboratory, a drug or a meal."""
    if any(map(message.all, ("RXO", "RXE", "ODS", "ODT", "RQD", "SPM"))):
        return False
    return not _NOT_IMAGING.fullmatch(message.first("OBR").text(24).upper())


def read_order(entry: RawBooking[Any], message: Message, sites: Sites) -> None:
    """Fill in the entry, which holds the resource and status of its earlier message, if any."""
    keys = sites.policy.formats.hl7v2
    _read_scanner(entry, message, sites)
    site, order, request = sites.of(entry.resource), message.first("ORC"), message.first("OBR")
    exams = values(message, [*keys.exam_field, "OBR-4", "OBR-44"])
    read_particulars(entry, message, exams, sites)
    timing = message.first("TQ1")
    starts = [
        ("TQ1-7", timing.text(7), timing.text(8)),
        ("ORC-7.4", order.text(7, 4), ""),
        ("OBR-27.4", request.text(27, 4), ""),
        ("OBR-36", request.text(36), ""),
    ]
    if keys.order_start_field:
        starts = [
            (path, "".join(values(message, [path])[:1]), "") for path in keys.order_start_field
        ]
    offset = senders_offset(message, site.timezone)
    read_start(entry, [start for start in starts if start[1]], offset, site.timezone)
    if _is_placeholder(entry.start, site):
        entry.start = None
    if any(len(values(message, [place])) > 1 for place, _, _ in starts):
        entry.fail("the order has several start times; send each step as an order of its own")
    # An order's end can also be the last date on which it may be carried out.
    if isinstance(entry.end, dt.datetime) and entry.end.date() != entry.date:
        entry.end = None
    if entry.end is None or entry.end == entry.start:
        lengths = {
            "TQ1-6": (timing.text(6), timing.text(6, 2)),
            "TQ1-13": (timing.text(13), timing.text(13, 2)),
            "ORC-7.3": (order.text(7, 3), ""),
            "OBR-27.3": (request.text(27, 3), ""),
        }
        # These can also say for how many days or times an order repeats.
        usable = {at: given for at, given in lengths.items() if not _REPEATS.match(given[0])}
        read_length(entry, [(place, [given]) for place, given in usable.items()])
    _read_status(entry, order, sites)
    if order.text(5).upper() == "SC" and not (entry.date or keys.order_start_field):
        _check_other_times(entry, request)


def _is_placeholder(start: object, site: Policy) -> bool:
    """Senders pad a date with zeros. Where the scanner is closed then, that is no appointment."""
    open_then = site.opens == dt.time() or dt.time() < site.closes <= site.opens
    return isinstance(start, dt.datetime) and start.time() == dt.time() and not open_then


def _check_other_times(entry: RawBooking[Any], request: Segment) -> None:
    """Some systems give the appointment as the time that is requested, or that of the exam."""
    for at in (7, 6):
        if time := moment(request.text(at)):
            entry.date = time.date()
            remedy = "say in formats.hl7v2.order_start_field where the appointment's time is"
            entry.fail(f"holds the only time of a scheduled order; {remedy}", f"OBR-{at}")
            return


def _read_status(entry: RawBooking[Any], order: Segment, sites: Sites) -> None:
    word = order.text(5)
    if ended := _BY_CONTROL.get(order.text(1).upper()):
        entry.status = ended
    elif word:
        own = classify_status(word, sites.of(entry.resource).statuses)
        entry.status = word if own else _BY_STATUS.get(word.upper(), word)
    elif order.text(1).upper() in _CHANGES and sites.meaning(entry) == "cancelled":
        return
    elif not sites.has_arrived(entry):
        entry.status = "booked"
        entry.warnings.append("ORC-5 does not say that the order is scheduled; its time counts.")


def _read_scanner(entry: RawBooking[Any], message: Message, sites: Sites) -> None:
    if chosen := values(message, sites.policy.formats.hl7v2.resource_field or ()):
        entry.resource = sites.first_known(chosen) or chosen[0]
        return
    station = values(message, ["IPC-9"]) + values(message, ["IPC-7"])
    by_site = [name for path in ("OBR-21", "ORC-18") for name in values(message, [path])]
    modality = [name for name in values(message, ["OBR-24", "IPC-5"]) if sites.lists_resource(name)]
    entry.beside = (*station, *by_site)[:10]
    if found := sites.first_known([*station, *by_site, *modality]) or next(iter(station), None):
        entry.resource = found
        return
    # These fields are the site's to use. Where there is a default, only a scanner's name beats it.
    if sites.policy.default_resource:
        by_site = [name for name in by_site if _MODALITY.search(name.upper())]
    if by_site:
        entry.resource = by_site[0]
        entry.warnings.append(
            "the scanner is taken from OBR-21 or ORC-18, which sites use differently. "
            "List it under resources, or set formats.hl7v2.resource_field."
        )
    elif not entry.resource:
        _check_modality(entry, message, sites.policy.default_resource or "")


def _check_modality(entry: RawBooking[Any], message: Message, default: str) -> None:
    """One feed carries the orders of a whole department, but CT1 does no MR."""
    stated = "".join(values(message, ["OBR-24", "IPC-5"])[:1]).upper()
    own = _MODALITY.findall(default.upper())
    if own and (kind := _KINDS.get(stated)) and kind not in default.upper():
        entry.resource = stated
        cause = "is not the modality of default_resource, and no scanner is named"
        entry.fail(f"{cause}; list {stated} under resources", "OBR-24")
