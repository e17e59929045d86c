from django.db import IntegrityError

from aip.elenchi import closing
from aip.elenchi.models import Elenco, Place
from aip.models import Aip
from aip.signables import steps
from digip.storage.folders import Folder
from digip.storage.records import Record
from digip.storage.recovery import rebuilder


@rebuilder(closing.KIND)
def restore_elenco(folder: Folder, record: Record) -> None:
    """A member may have been disposed of since."""
    data = record.data
    fields = steps.fields_of(Elenco, data) | {"kind": data["kind"], "number": data["number"]}
    elenco, _ = Elenco.objects.get_or_create(uuid=data["uuid"], defaults=fields)
    members = list(Aip.objects.filter(uuid__in=data["aips"]).values_list("pk", flat=True))
    if Place.objects.filter(aip__in=members, elenco__isnull=False).exclude(elenco=elenco).exists():
        raise IntegrityError(f"The AIPs of the elenco {elenco} have been put in another")
    Place.objects.filter(aip__in=members, elenco=None).update(elenco=elenco)
    Place.objects.bulk_create((Place(aip_id=pk, elenco=elenco) for pk in members), ignore_conflicts=True)


@rebuilder(closing.sealer.kind)
def restore_seal(folder: Folder, record: Record) -> None:
    closing.sealer.restore(record.data)
