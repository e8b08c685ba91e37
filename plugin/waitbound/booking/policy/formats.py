"""The policy keys that say how a site's files and messages are read and answered."""

import codecs
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from waitbound.booking.parsing.fields import Name, Section

BookingColumn = Literal[
    "id",
    "patient",
    "resource",
    "exam",
    "date",
    "start",
    "end",
    "minutes",
    "lead_minutes",
    "scanner_minutes",
    "status",
    "shortest_minutes",
    "longest_minutes",
    "max_wait_minutes",
    "earliest",
    "latest",
    "language",
    "pinned",
    "may_miss",
    "category",
]
HistoryColumn = Literal[
    "minutes",
    "exam",
    "day",
    "start",
    "end",
    "duration_seconds",
    "duration_minutes",
    "resource",
    "status",
    "id",
    "booked_start",
    "arrived",
    "guaranteed_max_wait_minutes",
    "category",
    "max_wait_minutes",
]


def _text_encoding(name: str) -> str:
    try:
        "MSH".encode(name)
    except (LookupError, ValueError):
        raise ValueError("is not a known text encoding, such as utf-8 or cp1252") from None
    return codecs.lookup(name).name


def _spelled(value: object) -> object:
    return str(value) if isinstance(value, float) else value


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


Encoding = Annotated[str, AfterValidator(_text_encoding)]
Hl7Version = Annotated[
    Literal["2.3", "2.3.1", "2.4", "2.5", "2.5.1", "2.6", "2.7", "2.8"], BeforeValidator(_spelled)
]
Hl7Field = Annotated[str, Field(pattern=r"^[A-Z][A-Z0-9]{2}-[1-9][0-9]{0,2}(\.[1-9][0-9]?){0,2}$")]
Hl7Fields = Annotated[tuple[Hl7Field, ...], BeforeValidator(_listed), Field(min_length=1)]


class TablePolicy(Section):
    """CSV, TSV and xlsx."""

    columns: dict[BookingColumn, Name] = Field(default_factory=dict)
    """The site's own heading for each column of a bookings table, such as `id: Accession`."""
    history_columns: dict[HistoryColumn, Name] = Field(default_factory=dict)
    """The site's own heading for each column of a history table."""
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """How to read 01/02/2027. By default the table's other dates must settle it."""
    decimal_mark: Literal["point", "comma"] | None = None
    """How to read 1,250. By default the table's other numbers must settle it."""
    sheet: Name | None = None
    """The sheet of a workbook to read. By default, every visible sheet that has the columns."""


class Hl7v2Policy(Section):
    """HL7 v2. A field is written as `AIL-3`, `AIL-3.2` or `AIL-3.4.1`.

    In a list, the first that is filled counts. The keys also apply to orders that fill the field.
    """

    id_field: Hl7Fields = ("SCH-2", "SCH-1")
    """Where the booking id is."""
    resource_field: Hl7Fields | None = None
    """Where the scanner is. By default AIG-3, unless that names a person, and then AIL-3."""
    exam_field: Hl7Fields = ("AIS-3", "SCH-7", "SCH-8")
    """Where the exam is."""
    category_field: Hl7Fields | None = None
    """Where the patient's category is, such as PV1-2."""
    language_field: Hl7Fields = ("PID-15",)
    """Where the patient's language is."""
    patient_identifier: Name | None = None
    """The assigning authority or type, such as MR, that picks among the repeats of PID-3."""
    order_start_field: Hl7Fields | None = None
    """Where an order's start is. By default TQ1-7, ORC-7.4, OBR-27.4 and then OBR-36."""
    move_orders: bool = False
    """Whether a booking that came as an order may be moved. No reply can ask for that move."""
    reply: Literal["SRM", "SIU"] = "SRM"
    """SRM^S02 asks the schedule's owner to reschedule; SIU^S13 announces it."""
    version: Hl7Version | None = None
    """The version to write. By default a reply follows its input, with 2.3.1 for 2.3."""


class FhirPolicy(Section):
    """FHIR JSON."""

    version: Literal["R4", "R5"] | None = None
    """The version to write. By default R5 if the input has an element of R5 alone, else R4."""
    resource_from: Literal["Device", "Location", "HealthcareService", "Schedule"] | None = None
    """The kind of actor that is the scanner. By default a Device, and otherwise a Location."""
    exam_from: Literal["serviceType", "basedOn", "appointmentType", "reason"] | None = None
    """The element that names the exam. By default `serviceType`, and otherwise `basedOn`."""
    exam_system: Name | None = None
    """The code system to prefer where an exam has several codings."""
    references: Literal["identifier", "id"] | None = None
    """How a CommunicationRequest names its patient and booking. `id` writes `Patient/x`, and is
    the default where the bookings came as FHIR with the server's own ids."""


class FormatPolicy(Section):
    """How the site's files and messages are read and answered."""

    encoding: Encoding | None = None
    """For tables and HL7 messages that are not UTF-8 and do not say what they are."""
    table: TablePolicy = TablePolicy()
    """CSV, TSV and xlsx."""
    hl7v2: Hl7v2Policy = Hl7v2Policy()
    """HL7 v2."""
    fhir: FhirPolicy = FhirPolicy()
    """FHIR."""
