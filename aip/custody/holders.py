"""From a file of the archive to the AIPs that hold it."""

from uuid import UUID

from django.db.models import Q

from aip.elenchi.models import Elenco
from aip.models import Aip
from aip.serie.models import Edition


def of(folder: str, key: str) -> list[Aip]:
    """Every version that lists the file, or the members of the elenco that it belongs to. The record may be lost."""
    try:
        uuid = UUID(folder.rpartition("/")[2].partition(".")[0])
    except ValueError:
        return []
    own = Aip.objects.filter(Q(uuid=uuid) | Q(sip=uuid)).first()
    document = Q(uuid=uuid) | Q(signed__key__startswith=f"{folder}/") | Q(stamp__key__startswith=f"{folder}/")
    if own is None and (edition := Edition.objects.filter(document).first()):
        own = edition.aip
    if own is None:
        members = Aip.objects.filter(place__elenco__in=Elenco.objects.filter(document))
        return list(members.only("uuid", "producer", "org_unit", "confidentiality").order_by("pk"))
    family = Aip.objects.with_key(own.producer_id, own.kind, own.key).order_by("pk")
    return [aip for aip in family if aip == own or any(_is_in(entry["key"], key) for entry in aip.entry_list)]


def _is_in(file: str, key: str) -> bool:
    """`key` may be a whole folder."""
    return file == key or file.startswith(f"{key}/")
