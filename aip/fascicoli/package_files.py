"""What a fascicolo adds to each member's ZIP, under Aggregazioni/Fascicoli."""

from django.db.models import Exists

from aip import naming
from aip.contents import Part
from aip.elenchi import package_files as elenchi
from aip.fascicoli.completion import archived_since
from aip.fascicoli.models import Membership
from aip.making import versions
from aip.models import Aip
from digip.storage.reading import Named

_SUFFIXES = {Part.INDEX: "", Part.SEAL: ".p7m"}


def of(aip: Aip) -> list[tuple[Aip, list[Named]]]:
    """Of each fascicolo, the latest sealed version that hashes this AIP or, failing that, an earlier one of it."""
    lines = Membership.objects.filter(member__in=versions.lineage(aip)).order_by(
        "-member__version", "-fascicolo__version"
    )
    found: dict[str, tuple[Aip, list[Named]]] = {}
    for line in lines.select_related("fascicolo"):
        fascicolo = line.fascicolo
        if fascicolo.urn in found or not _may_travel_with(fascicolo, aip) or _names_higher(line, aip.confidentiality):
            continue
        if files := _sealed_index(fascicolo):
            found[fascicolo.urn] = fascicolo, files
    return [found[urn] for urn in sorted(found)]


def _may_travel_with(fascicolo: Aip, member: Aip) -> bool:
    """The index holds all the fascicolo's metadata, and whoever may see the member may download its ZIP."""
    return fascicolo.confidentiality <= member.confidentiality and member.org_unit_id in (None, fascicolo.org_unit_id)


def _names_higher(line: Membership, level: int) -> bool:
    """Whether the index gives the key of a record above `level`. It embeds the producer's, which lists all."""
    if line.highest_level is None:  # What release 1.0.0 put in a package stays there.
        return False
    awaited = Membership.objects.filter(fascicolo=line.fascicolo_id, member=None)
    arrived_higher = Exists(archived_since().filter(confidentiality__gt=level))
    return line.highest_level > level or awaited.filter(arrived_higher).exists()


def _sealed_index(fascicolo: Aip) -> list[Named]:
    name = naming.index_name(fascicolo.kind, fascicolo.version)
    own = [Named(name + _SUFFIXES[e.part], e.key, e.sha256) for e in fascicolo.entries if e.part in _SUFFIXES]
    files = [*own, *elenchi.of(fascicolo)]
    return files if len(files) > 1 else []
