from uuid import uuid5

from aip.making import building, versions
from aip.making import folder_records as aip_records
from aip.models import Aip, Hierarchy
from digip.journal import events
from digip.storage import records
from digip.storage.folders import Folder
from digip.storage.recovery import rebuilder
from ingest import layout
from ingest.models import Sip, State
from ingest.models.visibility import level_in_doubt
from ingest.pipeline import folder_records, rdv_numbers


@rebuilder(layout.KIND)
def restore_folder(folder: Folder, record: records.Record) -> None:
    """A SIP that was still on its way comes back at the start, and the pipeline adopts what it had written."""
    sip = folder_records.sip_in(record)
    events.restore(sip.uuid, record.data["journal"])
    rdv_numbers.restore(sip.uuid, sip.findings.get("protocol"))

    if sip.state == State.NO_MODIFICA:  # It never found its record, so its level is unknown.
        sip.confidentiality = max(sip.confidentiality, level_in_doubt(sip.producer))
    if lost := record.data.get("lost"):
        folder_records.give_up(sip, lost)
    if not record.closed:
        folder_records.stop_if_unconfigured(sip)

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
