"""An AIP's row as its folder's record keeps it, and back."""

from typing import Any

from aip.making import building
from aip.models import Aip
from digip.producers import identity
from digip.storage import records

KIND = "aip"
"""A folder that holds an AIP which the service made itself, with no SIP."""

_PLAIN = (
    *("uuid", "kind", "number", "year", "register", "hierarchy", "subject", "size", "folder", "version", "annulled"),
    *("sip", "date", "retention_years", "created_at", "urn", "index_urn", "index_hash", "algorithm"),
    *("metadata", "links", "document_list", "entry_list"),
)


def describe(aip: Aip) -> dict[str, Any]:
    return {
        **identity.describe_visibility(aip),
        "typology": identity.describe_typology(aip.typology),
        "previous": aip.previous.uuid if aip.previous else None,
        **{name: getattr(aip, name) for name in _PLAIN},
    }


def restore(data: dict[str, Any]) -> Aip:
    """Its previous version must be back already."""
    if present := Aip.objects.filter(uuid=data["uuid"]).first():
        return present
    visibility = identity.find_visibility(data)
    aip = Aip(
        **visibility,
        **records.field_values(Aip, data, _PLAIN),
        typology=identity.find_typology(visibility["producer"], data["typology"]),
        previous=Aip.objects.get(uuid=data["previous"]) if data["previous"] else None,
    )
    building.catalogue(aip, rebuilt=True)
    return aip
