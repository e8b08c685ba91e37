"""Naming the formats that hospitals have and waitbound does not read."""

import re

from waitbound.booking.errors import InputError
from waitbound.booking.text import head

FHIR_XML = re.compile(r"""<.*?xmlns(?::\w+)?\s*=\s*["']http://hl7\.org/fhir""", re.DOTALL)
HL7_XML = re.compile(r"<.*?(?:urn:hl7-org:v2xml|<MSH\.1>)", re.DOTALL)
_DICOM_JSON = re.compile(r'[\[\s]*\{\s*"[0-9A-Fa-f]{8}"\s*:\s*\{')
_CAUSES = {
    FHIR_XML: "is FHIR XML, which is not read; ask the server for JSON, with _format=json",
    HL7_XML: "is HL7 v2 in XML, which is not read; send the pipe encoding (ER7)",
    _DICOM_JSON: "is DICOM JSON, which is not read; give bookings as a table, HL7 v2 or FHIR, "
    "and past exams as a table or as MPPS files",
}


def refuse_other_formats(data: bytes) -> None:
    """Raise `InputError` with the format's name and the remedy, if the input is one of these."""
    text = head(data)
    for pattern, cause in _CAUSES.items():
        if pattern.match(text):
            raise InputError(cause)
