"""Closes elenchi, and has them sealed."""

import contextlib
from uuid import uuid4

from django.contrib.auth.base_user import AbstractBaseUser
from django.db.models import Max
from django.utils import timezone

from aip import naming
from aip.elenchi import document, gathering
from aip.elenchi.models import Elenco, Place
from aip.models import AipQuerySet
from aip.signables import discretion, steps
from digip.database import locks
from digip.producers.models import Producer
from digip.storage import folders

KIND = "elenco"
sealer = steps.Sealer(Elenco, "elenco-seal")


def close_due() -> None:
    """Full elenchi, and those that are old enough. What is left over of a full one stays open."""
    for first in gathering.open_elenchi(gathering.waiting()):
        same = gathering.waiting().filter(producer=first.producer, kind=first.kind)
        found = [first]
        while found and found[0].is_due:
            with contextlib.suppress(steps.AlreadyDone):
                _close(first.producer, first.kind)
            found = gathering.open_elenchi(same)


def close_now(aips: AipQuerySet, user: AbstractBaseUser | None = None) -> list[Elenco]:
    """The open elenchi of `aips`, which are some of those waiting. Each is split by its producer's limit."""
    closed = []
    for each in gathering.open_elenchi(aips):
        with contextlib.suppress(steps.AlreadyDone):
            for _ in range(0, each.count, each.producer.elenco_max_aip):
                closed.append(_close(each.producer, each.kind, user))
    return closed


def _close(producer: Producer, kind: str, user: AbstractBaseUser | None = None) -> Elenco:
    uuid, now = uuid4(), timezone.now()
    with folders.writing(folders.dated_path(producer.slug, uuid), KIND) as folder:
        locks.lock_until_commit(f"elenco:{producer.pk}")
        waiting = gathering.waiting().filter(producer=producer, kind=kind).order_by("pk")
        fields = ("pk", "uuid", "index_urn", "index_hash", "confidentiality", "typology__timestamp")
        aips = list(waiting.values_list(*fields, named=True)[: producer.elenco_max_aip])
        if not aips:
            raise steps.AlreadyDone
        number = 1 + Elenco.objects.filter(producer=producer).aggregate(last=Max("number", default=0))["last"]
        lines = [(discretion.index_urn(aip.index_urn, aip.uuid, aip.confidentiality), aip.index_hash) for aip in aips]
        xml = document.write(producer, kind, number, now, lines)
        elenco = Elenco.objects.create(
            uuid=uuid,
            producer=producer,
            kind=kind,
            number=number,
            created_at=now,
            count=len(aips),
            document=steps.stored(folder, "elenco.xml", naming.elenco_name(producer, kind, number), xml),
            needs_stamp=any(aip.typology__timestamp for aip in aips),
        )
        Place.objects.filter(aip__in=[aip.pk for aip in aips]).update(elenco=elenco)
        record = steps.describe(elenco, "ELENCO", f"Chiuso l'elenco {elenco}, di {len(aips)} indici AIP.", user)
        folder.close({**record, "kind": kind, "number": number, "aips": [aip.uuid for aip in aips]})
    return elenco
