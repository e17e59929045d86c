"""What a serie adds to each member's ZIP, under Aggregazioni/Serie: its signed index and the member's own volume."""

from aip.keys import Kind
from aip.making import versions
from aip.models import Aip
from aip.serie.models import Edition, Line
from digip.storage.reading import Named


def of(aip: Aip) -> list[tuple[Aip, list[Named]]]:
    """Of each serie, the latest sealed version that lists this AIP or, failing that, an earlier one of it."""
    lines = Line.objects.filter(aip__in=versions.lineage(aip)).order_by("-aip__version", "-edition__version")
    found: dict[str, tuple[Aip, list[Named]]] = {}
    for line in lines.select_related("edition__aip"):
        if serie := line.edition.aip:
            found.setdefault(serie.urn, (serie, [*line.edition.evidence, line.edition.volumes[line.volume]]))
    return [found[urn] for urn in sorted(found)]


def own_stamp(aip: Aip) -> list[Named]:
    """A serie's timestamp comes after its AIP is closed, so it is not among the AIP's entries."""
    editions = Edition.objects.filter(aip=aip) if aip.kind == Kind.SERIE else ()
    return [Named(**edition.stamp) for edition in editions if edition.stamp]
