"""A SIP's row as its folder's records keep it, and back."""

from typing import Any
from uuid import uuid5

from django.dispatch import receiver
from django.utils import timezone

from aip.making import building, versions
from aip.making import folder_records as aip_records
from aip.models import Aip, Hierarchy
from digip.journal import events
from digip.producers import identity
from digip.producers.models import User
from digip.storage import records
from digip.storage.folders import Folder
from digip.storage.models import Holding
from digip.storage.recovery import rebuilder, rebuilt
from ingest import layout
from ingest.models import Sip, State, Transition
from ingest.models.visibility import level_in_doubt
from ingest.pipeline import rdv_numbers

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


@rebuilder(layout.KIND)
def restore_folder(folder: Folder, record: records.Record) -> None:
    """A SIP that was still on its way comes back at the start, and the pipeline adopts what it had written."""
    data = record.data["sip"]
    visibility = identity.find_visibility(data)
    sip = Sip(
        **visibility,
        **records.field_values(Sip, data, _PLAIN),
        typology=identity.find_typology(visibility["producer"], data["typology"], visibility["confidentiality"]),
        user=User.objects.filter(username=data["user"], producer=visibility["producer"]).first(),
        due_at=None if record.closed else timezone.now(),
    )
    events.restore(sip.uuid, record.data["journal"])
    rdv_numbers.restore(sip.uuid, sip.findings.get("protocol"))

    if sip.state == State.NO_MODIFICA:  # It never found its record, so its level is unknown.
        sip.confidentiality = max(sip.confidentiality, level_in_doubt(sip.producer))
    if lost := record.data.get("lost"):
        give_up(sip, lost)
    if not record.closed and not _is_configured(sip):
        sip.due_at, sip.transition, sip.reason = None, Transition.ERROR, _UNCONFIGURED

    if present := Sip.objects.filter(uuid=sip.uuid).select_for_update().first():
        if sip.user and not present.user_id:  # configured since an earlier rebuild
            Sip.objects.filter(pk=present.pk).update(user=sip.user)
        if (present.round, present.finished_at is not None) >= (sip.round, record.closed):
            return
        sip.pk = present.pk
    if sip.holds_key:
        _settle_key(sip, folder, record)
    if "aip" in record.data:
        sip.aip = aip_records.restore(record.data["aip"])
    sip.save()


def give_up(sip: Sip, lost: str) -> None:
    """Should the folder of a lost SIP turn up again, it is passed over: the key may be another SIP's by then."""
    tombstone = Holding(path=lost, kind=layout.KIND, state=Holding.State.LEAVING)
    Holding.objects.bulk_create([tombstone], update_conflicts=True, update_fields=["state"], unique_fields=["path"])
    versions_of_its_key = Aip.objects.with_key(sip.producer_id, sip.kind, sip.key)
    versions_of_its_key.filter(reserved_for=uuid5(sip.uuid, "aip")).update(reserved_for=None)


def release_configured() -> None:
    """Lets the SIPs go on that an earlier rebuild had to set aside."""
    for sip in Sip.objects.stopped().filter(reason=_UNCONFIGURED).select_related("producer", "typology"):
        if _is_configured(sip):
            Sip.objects.filter(pk=sip.pk).update(due_at=timezone.now(), transition=Transition.COMPLETE, reason="")


def _is_configured(sip: Sip) -> bool:
    """What a rebuild makes up has default rules, and no verdict may rest on those."""
    return sip.producer.is_active and (sip.typology is None or sip.typology.is_active)


@receiver(rebuilt)
def resume(is_whole: bool, **_: object) -> None:
    """Gives the SIPs that were on their way what only the lost database knew of them."""
    rdv_numbers.reclaim(take_gaps=is_whole)
    for sip in Sip.objects.filter(finished_at=None, hierarchy=Hierarchy.MODIFICATION).iterator():
        head = Aip.objects.with_key(sip.producer_id, sip.kind, sip.key).heads().first()
        if head and Folder(sip.folders[-1]).has(building.INDEX):
            versions.reserve(head, uuid5(sip.uuid, "aip"))


def _settle_key(sip: Sip, folder: Folder, record: records.Record) -> None:
    """An opening record cannot know that a negative RdV later freed its key for another SIP."""
    holder = Sip.objects.like(sip).filter(holds_key=True)
    if record.closed:
        holder.filter(finished_at=None).update(holds_key=False)
    elif folder.has(layout.RDV) and holder.exists():
        sip.holds_key = False
