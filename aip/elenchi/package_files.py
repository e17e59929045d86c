"""What an elenco adds to the root of each member's ZIP."""

from aip.elenchi.models import Elenco
from aip.models import Aip
from digip.storage.reading import Named


def of(aip: Aip) -> list[Named]:
    """Nothing until the elenco is sealed."""
    return [file for elenco in Elenco.objects.filter(places__aip=aip) for file in elenco.evidence]
