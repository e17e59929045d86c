from collections.abc import Iterator
from typing import Any

from django.db.models import Q

from aip.keys import Kind
from aip.making import folder_records
from aip.models import Aip
from aip.serie import editions
from aip.serie.models import Edition, Lacuna, Serie
from aip.signables import discretion, steps
from digip import xmltools
from digip.producers import identity
from digip.producers.models import Producer
from digip.storage import reading, records
from digip.storage.folders import Folder
from digip.storage.recovery import rebuilder


@rebuilder(editions.KIND)
def restore_edition(folder: Folder, record: records.Record) -> None:
    """One that a later edition replaced before it was signed stays in the archive, but not in the catalogue."""
    data = record.data
    fields = steps.fields_of(Edition, data) | {name: data[name] for name in editions.FIELDS}
    definition = records.field_values(Serie, data["serie"], editions.DEFINITION)
    named = {"producer": fields["producer"], "code__iexact": definition["code"], "year": definition["year"]}
    if restored := Edition.objects.filter(uuid=fields["uuid"]).first():
        _complete(restored)
        return
    later = Q(created_at__gte=fields["created_at"]) | Q(version=data["version"], sealed_at__isnull=False)
    if Edition.objects.filter(later, serie__in=Serie.objects.filter(**named)).exists():
        return
    typology = identity.find_typology(fields["producer"], data["typology"])
    serie, _ = Serie.objects.update_or_create(**named, defaults={**definition, "typology": typology})
    serie.lacune.all().delete()
    Lacuna.objects.bulk_create(_lacuna(serie, each) for each in data["lacune"])
    serie.editions.filter(sealed_at=None).delete()
    edition = Edition.objects.create(serie=serie, **fields)
    editions.add_lines(edition, _lines(edition, fields["producer"]))


@rebuilder(editions.sealer.kind)
def restore_seal(folder: Folder, record: records.Record) -> None:
    edition = editions.sealer.restore(record.data)
    if "aip" in record.data and edition.aip is None:
        edition.aip = folder_records.restore(record.data["aip"])
        edition.save(update_fields=["aip"])


def _complete(edition: Edition) -> None:
    """A unit that an earlier rebuild missed may have come back from a backup."""
    if edition.lines.count() < edition.count:
        placed = set(edition.lines.values_list("position", flat=True))
        editions.add_lines(edition, (line for line in _lines(edition, edition.producer) if line[0] not in placed))


def _lacuna(serie: Serie, data: dict[str, Any]) -> Lacuna:
    return Lacuna(serie=serie, **records.field_values(Lacuna, data, editions.LACUNA))


def _lines(edition: Edition, producer: Producer) -> Iterator[tuple[int, int, int]]:
    """Read from the volumes. A unit may have been disposed of since."""
    start = 0
    for number, volume in enumerate(edition.volumes):
        units = xmltools.parse(reading.read(volume.key, volume.sha256)).findall("*/UnitaDocumentaria")
        numbers = [unit.findtext("Codice") for unit in units]
        withheld = [uuid for unit in units if (uuid := discretion.uuid_in(unit.findtext("UrnIndiceAIP", "")))]
        listed = Aip.objects.filter(Q(number__in=numbers) | Q(uuid__in=withheld), producer=producer, kind=Kind.UNIT)
        by_hash = dict(listed.values_list("index_hash", "pk"))
        for position, unit in enumerate(units, start):
            if pk := by_hash.get(unit.findtext("HashIndiceAIP", "")):
                yield position, number, pk
        start += len(units)
