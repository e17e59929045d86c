"""A SIP's row as its folder's records keep it, and back."""

from typing import Any
from uuid import uuid5

from django.utils import timezone

from aip.models import Aip
from digip.producers import identity
from digip.producers.models import User
from digip.storage import records
from digip.storage.models import Holding
from ingest import layout
from ingest.models import Sip, Transition

_PLAIN = (
    *("uuid", "name", "kind", "number", "year", "register", "hierarchy", "subject", "size", "folder", "origin"),
    *("dialect", "version", "index_encoding", "received_at", "file_list", "not_preserved", "holds_key", "state"),
    *("transition", "reason", "finished_at", "round", "folders", "evidence", "findings", "code", "reported_at", "rdv"),
)
_UNCONFIGURED = (
    "Il catalogo è stato ricostruito, e il produttore o la tipologia non sono attivi: "
    "il SIP è al sicuro e attende che siano configurati."
)


def describe(sip: Sip) -> dict[str, Any]:
    return {
        **identity.describe_visibility(sip),
        "typology": identity.describe_typology(sip.typology),
        "user": sip.user.username if sip.user else None,
        **{name: getattr(sip, name) for name in _PLAIN},
    }


def sip_in(record: records.Record) -> Sip:
    """The reverse of `describe`. It is not saved."""
    data = record.data["sip"]
    visibility = identity.find_visibility(data)
    return Sip(
        **visibility,
        **records.field_values(Sip, data, _PLAIN),
        typology=identity.find_typology(visibility["producer"], data["typology"], visibility["confidentiality"]),
        user=User.objects.filter(username=data["user"], producer=visibility["producer"]).first(),
        due_at=None if record.closed else timezone.now(),
    )


def give_up(sip: Sip, lost: str) -> None:
    """Should the folder of a lost SIP turn up again, it is passed over: the key may be another SIP's by then."""
    tombstone = Holding(path=lost, kind=layout.KIND, state=Holding.State.LEAVING)
    Holding.objects.bulk_create([tombstone], update_conflicts=True, update_fields=["state"], unique_fields=["path"])
    versions_of_its_key = Aip.objects.with_key(sip.producer_id, sip.kind, sip.key)
    versions_of_its_key.filter(reserved_for=uuid5(sip.uuid, "aip")).update(reserved_for=None)


def stop_if_unconfigured(sip: Sip) -> None:
    if not _is_configured(sip):
        sip.due_at, sip.transition, sip.reason = None, Transition.ERROR, _UNCONFIGURED


def release_configured() -> None:
    """Lets the SIPs go on that an earlier rebuild had to set aside."""
    for sip in Sip.objects.stopped().filter(reason=_UNCONFIGURED).select_related("producer", "typology"):
        if _is_configured(sip):
            Sip.objects.filter(pk=sip.pk).update(due_at=timezone.now(), transition=Transition.COMPLETE, reason="")


def _is_configured(sip: Sip) -> bool:
    """What a rebuild makes up has default rules, and no verdict may rest on those."""
    return sip.producer.is_active and (sip.typology is None or sip.typology.is_active)
