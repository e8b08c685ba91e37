"""FHIR R4 and R5 in JSON: Appointments in, and one transaction Bundle out."""

from collections.abc import Sequence

from waitbound.booking.adapter import Reading, SourceDay
from waitbound.booking.notification import WaitGuarantee
from waitbound.booking.plan import Document, Plan
from waitbound.booking.policy import Policy
from waitbound.booking.text import head
from waitbound_adapters.common.grouping import group_into_days
from waitbound_adapters.common.other_formats import FHIR_XML
from waitbound_adapters.common.raw_booking import Sites
from waitbound_adapters.common.replies import changes
from waitbound_adapters.fhir.elements import dumps
from waitbound_adapters.fhir.reading import day_as_bundle, read_resources
from waitbound_adapters.fhir.reply import communication_request, looks_like_r5, transaction, update

FHIR_JSON = "application/fhir+json"

# Keys can come in any order, so these may be all that the start of a large file shows.
_NOT_BARE_FHIR = ('"specversion"', '"bookings"', '"datacontenttype"')


class FhirAdapter:
    """Reads Appointments from Bundles, lists and NDJSON."""

    content_types = (FHIR_JSON, "application/fhir+ndjson", "application/json+fhir")

    def detect(self, data: bytes) -> bool:
        """Whether this is FHIR with no event around it. XML counts, so that `read` can name it."""
        text = head(data, 2**20)
        return bool(FHIR_XML.match(text[:4096])) or (
            text.startswith(("{", "["))
            and '"resourceType"' in text
            and not any(key in text for key in _NOT_BARE_FHIR)
        )

    def read(self, data: bytes, policy: Policy) -> Reading:
        """The days that the Appointments make up."""
        sites = Sites(policy)
        return group_into_days(read_resources(data, sites), sites, FHIR_JSON, day_as_bundle)

    def reply(self, planned: Sequence[tuple[SourceDay, Plan]], policy: Policy) -> Document:
        """One transaction Bundle that applies the plans."""
        asked = [c for day, plan in planned for c in changes(day, plan, policy, read_resources)]
        version = policy.formats.fhir.version
        appointments = (change.source.items[-1].resource for change in asked)
        r5 = version == "R5" if version else looks_like_r5(appointments)
        bundle = transaction(update(change, r5=r5) for change in asked)
        return Document(content_type=FHIR_JSON, body=dumps(bundle))

    def notification(self, guarantee: WaitGuarantee, policy: Policy) -> Document:
        """The guarantee as a CommunicationRequest."""
        request = communication_request(guarantee, policy.formats.fhir)
        return Document(content_type=FHIR_JSON, body=dumps(request))
