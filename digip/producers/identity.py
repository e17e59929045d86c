"""How the archive names a producer, a unit and a typology, so that a rebuild finds them or makes them again.

What a rebuild has to make is inactive: it holds the records, and takes no SIP until someone configures it.
"""

from typing import Any

from digip.producers.models import OrgUnit, Producer, Restricted, Typology

Json = dict[str, Any]
_NAMES = ("name", "ambiente", "ente", "struttura")


def describe_producer(producer: Producer) -> Json:
    return {"slug": producer.slug, **{name: getattr(producer, name) for name in _NAMES}}


def find_producer(data: Json) -> Producer:
    named = Producer.objects.filter(**{f"{name}__iexact": data[name] for name in _NAMES[1:]}).first()
    if named:
        return named
    defaults = {name: data[name] for name in _NAMES} | {"is_active": False}
    return Producer.objects.get_or_create(slug=data["slug"], defaults=defaults)[0]


def describe_typology(typology: Typology | None) -> Json | None:
    return {"name": typology.name, "kind": typology.kind} if typology else None


def find_typology(producer: Producer, data: Json | None) -> Typology | None:
    if data is None:
        return None
    return producer.typologies.get_or_create(name__iexact=data["name"], defaults={**data, "is_active": False})[0]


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
