"""How the archive names a producer, a unit and a typology, so that a rebuild finds them or makes them again.

What a rebuild has to make is inactive: it holds the records, and takes no SIP until someone configures it.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from digip.producers.models import OrgUnit, Producer, Restricted, Typology

Json = dict[str, Any]
_NAMES = ("name", "ambiente", "ente", "struttura")
_owners: ContextVar[Mapping[str, Producer] | None] = ContextVar("owners", default=None)


def describe_producer(producer: Producer) -> Json:
    return {"slug": producer.slug, **{name: getattr(producer, name) for name in _NAMES}}


def producer_in(data: Json) -> Json | None:
    """The producer that a record's data describes, at whichever place its kind keeps it."""
    parts = (data, data.get("sip"), data.get("aip"), data.get("details"))
    return next((part["producer"] for part in parts if isinstance(part, dict) and "producer" in part), None)


def names_of(data: Json) -> tuple[str, ...]:
    return tuple(data[name].lower() for name in _NAMES[1:])


def producer_named(data: Json) -> Producer | None:
    return Producer.objects.filter(**{f"{name}__iexact": data[name] for name in _NAMES[1:]}).first()


@contextmanager
def known_as(owners: Mapping[str, Producer]) -> Iterator[None]:
    """Within the block these slugs decide, whatever names a record gives: names change, and pass to others."""
    token = _owners.set(owners)
    try:
        yield
    finally:
        _owners.reset(token)


def find_producer(data: Json) -> Producer:
    found = (_owners.get() or {}).get(data["slug"]) or producer_named(data)
    return found or Producer.objects.filter(slug=data["slug"]).first() or make_producer(data)


def make_producer(data: Json) -> Producer:
    names = {name: data[name] for name in _NAMES}
    if producer_named(data):  # Its last names have passed to another.
        names["struttura"] = f"{data['struttura'][:80]} ({data['slug'][-8:]})"
    return Producer.objects.create(slug=data["slug"], is_active=False, **names)


def describe_typology(typology: Typology | None) -> Json | None:
    if typology is None:
        return None
    return {"name": typology.name, "kind": typology.kind, "confidentiality": typology.confidentiality}


def find_typology(producer: Producer, data: Json | None, level: int = 0) -> Typology | None:
    """Release 1.0.0 did not write a typology's level: `level`, that of a record which has it, then stands in."""
    if data is None:
        return None
    defaults = {"confidentiality": level, **data, "is_active": False}
    return producer.typologies.get_or_create(name__iexact=data["name"], defaults=defaults)[0]


def describe_visibility(row: Restricted) -> Json:
    unit = row.org_unit
    return {
        "producer": describe_producer(row.producer),
        "org_unit": {"code": unit.code, "name": unit.name, "ipa": unit.ipa} if unit else None,
        "confidentiality": row.confidentiality,
    }


def find_visibility(data: Json) -> Json:
    """The keyword arguments that give a `Restricted` row the visibility described."""
    producer, unit = find_producer(data["producer"]), data["org_unit"]
    if unit:
        unit = OrgUnit.objects.get_or_create(producer=producer, code__iexact=unit["code"], defaults=unit)[0]
    return {"producer": producer, "org_unit": unit, "confidentiality": data["confidentiality"]}
