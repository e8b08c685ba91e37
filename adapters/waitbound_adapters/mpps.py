"""Past exams from DICOM Modality Performed Procedure Step files. Needs `waitbound[dicom]`.

A step's start is in its N-CREATE and its end in a later N-SET. Files are joined on the SOP
instance UID, in whatever order they come; an archive's single merged file works too.
"""

import datetime as dt
import importlib.util
import io
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from waitbound.booking.errors import InputError
from waitbound.booking.policy import Policy
from waitbound.history.records import File, Record, Status, Unusable
from waitbound_adapters.common.raw_booking import Sites

# Bookings name what was ordered, so that comes before what was performed; and codes before text.
_EXAM_PATHS = (
    ("ProcedureCodeSequence", "CodeValue"),
    ("ScheduledStepAttributesSequence", "RequestedProcedureCodeSequence", "CodeValue"),
    ("ScheduledStepAttributesSequence", "ScheduledProtocolCodeSequence", "CodeValue"),
    ("PerformedProtocolCodeSequence", "CodeValue"),
    ("ScheduledStepAttributesSequence", "RequestedProcedureDescription"),
    ("ScheduledStepAttributesSequence", "ScheduledProcedureStepDescription"),
    ("PerformedProcedureStepDescription",),
    ("PerformedSeriesSequence", "ProtocolName"),
)
_SCHEDULED = "ScheduledStepAttributesSequence"
_GROUP = (_SCHEDULED,)
"""Where the joined code of a step for several orders is kept."""
_STATION_PATHS = (("PerformedStationAETitle",), ("PerformedStationName",))
_STATUS = ("PerformedProcedureStepStatus",)
_OFFSET = ("TimezoneOffsetFromUTC",)
_TIME_PATHS = {
    edge: ((f"PerformedProcedureStep{edge}Date",), (f"PerformedProcedureStep{edge}Time",))
    for edge in ("Start", "End")
}
_PATHS = (
    *_EXAM_PATHS,
    *_STATION_PATHS,
    *_TIME_PATHS["Start"],
    *_TIME_PATHS["End"],
    _STATUS,
    _OFFSET,
)
_UIDS = ("SOPInstanceUID", "AffectedSOPInstanceUID", "RequestedSOPInstanceUID")
_MPPS_CLASSES = "1.2.840.10008.3.1.2.3."
_PROGRESS = {"COMPLETED": 1, "DISCONTINUED": 2}
_OUTCOMES: tuple[Status, ...] = ("unfinished", "completed", "discontinued")

_Values = dict[tuple[str, ...], str]


@dataclass
class _Step:
    file: str
    progress: int = 0
    values: _Values = field(default_factory=dict)

    def merge(self, values: _Values) -> None:
        progress = _PROGRESS.get(values.get(_STATUS, "").upper(), 0)
        self.values = self.values | values if progress >= self.progress else values | self.values
        self.progress = max(self.progress, progress)


class MppsAdapter:
    """The paper's source of exam lengths. They cover scanning alone, without set-up."""

    def detect(self, data: bytes) -> bool:
        """Whether this is a DICOM file."""
        # Without the preamble, a data set starts with one of its lowest groups, little-endian.
        bare = data[:2] in (b"\2\0", b"\x08\0", b"\0\0") and b"\x40\0\x52\2" in data
        return data[128:132] == b"DICM" or bare

    def read(self, files: Iterable[File], policy: Policy) -> Iterator[Record | Unusable]:
        """A record for each step."""
        steps: dict[str, _Step] = {}
        for name, data in files:
            if importlib.util.find_spec("pydicom") is None:
                raise InputError("reading DICOM needs pydicom; install waitbound[dicom]", name)
            try:
                uid, values = _parse(data)
            except InputError as error:
                yield Unusable(name, "", error.cause)
            else:
                steps.setdefault(uid or name, _Step(name)).merge(values)
        sites = Sites(policy)
        yield from (_record(step, sites) for step in steps.values())


def _parse(data: bytes) -> tuple[str | None, _Values]:
    import pydicom

    try:
        # pydicom's warnings quote the values at fault, which may be a patient's.
        with warnings.catch_warnings(action="ignore"):
            found = pydicom.dcmread(io.BytesIO(data), force=True, stop_before_pixels=True)
            values: _Values = {path: text for path in _PATHS if (text := _text(found, path))}
            values |= _group(found)
            uids = [_text(found, (name,)) for name in _UIDS]
            uids.append(_text(found.file_meta, ("MediaStorageSOPInstanceUID",)))
            kind = _text(found, ("SOPClassUID",))
            kind = kind or _text(found.file_meta, ("MediaStorageSOPClassUID",))
    except Exception as error:  # pydicom has no one error for damage, and reads lazily
        raise InputError("damaged DICOM file") from error
    if not (kind.startswith(_MPPS_CLASSES) if kind else _STATUS in values):
        raise InputError("not a performed procedure step")
    return next(filter(None, uids), None), values


def _text(item: Any, path: tuple[str, ...]) -> str:
    """Several values are joined as in bookings, so that three exams never pass for the first."""
    value = item.get(path[0])
    if len(path) == 1:
        return str(value or "").strip()
    items = list(value or ())
    # One exam has many series, from the scout view on.
    items = items[:1] if path[0] == "PerformedSeriesSequence" else items
    return _joined(_text(each, path[1:]) for each in items)


def _group(step: Any) -> _Values:
    """The orders that one step served, if they differ. Its own code may name only one of them."""
    paths = [path[1:] for path in _EXAM_PATHS if path[0] == _SCHEDULED]
    orders = step.get(_SCHEDULED) or ()
    names = [next(filter(None, (_text(order, path) for path in paths)), "") for order in orders]
    return {_GROUP: _joined(names)} if len({*names} - {""}) > 1 else {}


def _joined(names: Iterable[str]) -> str:
    return "+".join(dict.fromkeys(filter(None, names)))


def _record(step: _Step, sites: Sites) -> Record | Unusable:
    values, status = step.values, _OUTCOMES[step.progress]
    if status != "completed":
        return Record(step.file, "", status=status)
    try:
        start, end = _moment(values, "Start"), _moment(values, "End")
    except ValueError:
        return Unusable(step.file, "", "a date or time is not valid DICOM")
    if start is None:
        return Unusable(step.file, "", "no start: the step's N-CREATE file is missing")
    exam, resource = (
        next((values[path] for path in paths if path in values), None)
        for paths in ((_GROUP, *_EXAM_PATHS), _STATION_PATHS)
    )
    resource = resource and sites.spelled(resource)
    # No status is passed on: a no-show leaves no step, so steps say nothing about attendance.
    return Record(step.file, "", exam=exam, start=start, end=end, resource=resource)


def _moment(values: _Values, edge: str) -> dt.datetime | None:
    from pydicom.valuerep import DA, TM

    date, time = (values.get(path) for path in _TIME_PATHS[edge])
    if date is None or time is None:
        return None
    zone = dt.datetime.strptime(values[_OFFSET], "%z").tzinfo if _OFFSET in values else None
    with warnings.catch_warnings(action="ignore"):
        return dt.datetime.combine(DA(date), TM(time.replace(":", "")), zone)
