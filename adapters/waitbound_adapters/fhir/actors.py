"""Who and what takes part in an Appointment."""

from typing import NamedTuple

from waitbound_adapters.fhir.bundles import Item, literal
from waitbound_adapters.fhir.elements import Json, child, codes, identifiers, objects, text

_KIND_BY_ROLE = {
    "SBJ": "Patient",
    "PAT": "Patient",
    "LOC": "Location",
    "DEV": "Device",
    "RDV": "Device",
    **dict.fromkeys(("ATND", "ADM", "CON", "REF", "PPRF", "SPRF", "ESC"), "Person"),
}


class Actor(NamedTuple):
    """A patient, person, place or device that an Appointment refers to."""

    kind: str
    """Its resource type, or blank where nothing tells it."""
    names: tuple[str, ...]
    """The name that it goes by, then the id and the words that also mean it."""
    identifiers: list[str]
    resource: Json
    """Empty unless the input holds it."""
    referenced: bool
    """False if there is only display text."""


class Resolver:
    """Follows one Appointment's references, and remembers the resources that were needed."""

    def __init__(self, appointment: Json, by_reference: dict[str, Item]) -> None:
        self.used: dict[int, Item] = {}
        self._appointment, self._by_reference = appointment, by_reference
        self._contained = {f"#{text(r, 'id')}": r for r in objects(appointment, "contained")}

    def resolve(self, reference: Json) -> Json:
        """The resource that a reference points to; empty if the input lacks it."""
        target = text(reference, "reference")
        if target.startswith("#"):
            return self._contained.get(target, {})
        kind, id_ = literal(target)
        item = self._by_reference.get(target) or (id_ and self._by_reference.get(f"{kind}/{id_}"))
        if not item:
            return {}
        self.used[id(item)] = item
        return item.resource

    def actor(self, reference: Json, roles: tuple[str, ...] = ()) -> Actor:
        """What a reference stands for. The roles tell its kind where nothing else does."""
        resource, target = self.resolve(reference), text(reference, "reference")
        kind, id_ = literal(target)
        searched, _, query = target.partition("?identifier=")
        stated = text(reference, "type").rpartition("/")[2] or (searched if query else "")
        kind = text(resource, "resourceType") or kind or stated[:1].upper() + stated[1:]
        numbers = [*identifiers(reference), *identifiers(resource), query.rpartition("|")[2]]
        number = next(filter(None, numbers), "")
        words = (text(reference, "display"), *_words(resource))
        # A contained resource's id means nothing outside its Appointment.
        local = target.startswith("#")
        id_ = id_ or ("" if local else text(resource, "id"))
        may_be_patient = kind == "Patient" or (target and not kind)
        best = id_ or number or ("" if may_be_patient else next(filter(None, words), ""))
        best = best or text(resource, "id") or target.lstrip("#")
        return Actor(
            kind or next((_KIND_BY_ROLE[role] for role in roles if role in _KIND_BY_ROLE), ""),
            tuple(name for name in dict.fromkeys((best, *words)) if name),
            [number for number in numbers if number],
            resource,
            referenced=bool(target or number),
        )

    def participants(self) -> list[Actor]:
        """Those who declined come last, since they matter only if nobody else is of their kind."""
        given = objects(self._appointment, "participant")
        actors = [
            self.actor(
                child(participant, "actor"),
                tuple(code for role in objects(participant, "type") for code in codes(role)),
            )
            for participant in sorted(given, key=lambda p: text(p, "status") == "declined")
            if text(participant, "required") != "information-only"
            or child(participant, "actor").keys() - {"display"}
        ]
        return [actor for actor in actors if actor.names]

    def schedules(self) -> list[Actor]:
        """The Schedules of the Appointment's Slots."""
        slots = map(self.resolve, objects(self._appointment, "slot"))
        found = (self.actor(child(slot, "schedule")) for slot in slots)
        return [schedule._replace(kind="Schedule") for schedule in found if schedule.names]

    def schedule_actors(self) -> list[Actor]:
        """Whoever and whatever those Schedules are for."""
        references = (r for s in self.schedules() for r in objects(s.resource, "actor"))
        return [actor for actor in map(self.actor, references) if actor.names]


def _words(resource: Json) -> list[str]:
    """The name of a Location, a Device or a Schedule. That of a Patient is not read."""
    names = objects(resource, "deviceName") + objects(resource, "name")
    return [
        text(resource, "name"),
        text(resource, "displayName"),
        *(text(name, "name") or text(name, "value") for name in names),
    ]
