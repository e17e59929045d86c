from aip.elenchi import closing
from aip.elenchi.models import Elenco, Place
from aip.models import Aip
from aip.sealing import steps
from digip.storage.folders import Folder
from digip.storage.records import Record
from digip.storage.recovery import restorer


@restorer(closing.KIND)
def restore_elenco(folder: Folder, record: Record) -> None:
    """A member may have been disposed of since. One that is in two elenchi keeps the first."""
    data = record.data
    fields = steps.fields_of(Elenco, data) | {"kind": data["kind"], "number": data["number"]}
    elenco, _ = Elenco.objects.get_or_create(uuid=data["uuid"], defaults=fields)
    members = list(Aip.objects.filter(uuid__in=data["aips"]).values_list("pk", flat=True))
    Place.objects.filter(aip__in=members, elenco=None).update(elenco=elenco)
    Place.objects.bulk_create((Place(aip_id=pk, elenco=elenco) for pk in members), ignore_conflicts=True)


@restorer(closing.sealer.kind)
def restore_seal(folder: Folder, record: Record) -> None:
    closing.sealer.restore(record.data)
