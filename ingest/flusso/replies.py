"""What appears in RDV: a CSV receipt for each ZIP, and the RdV of each SIP. Every file is whole or absent."""

import logging
import os
from datetime import datetime

from django.db.models import Exists, OuterRef, Q
from django.utils import timezone

from digip.producers.shared_folders import Folder, SharedFolders
from ingest import layout
from ingest.flusso import reply_files
from ingest.flusso.models import Deposit
from ingest.models import Origin, Sip
from ingest.reports import stored_files

logger = logging.getLogger(__name__)

ABOUT_A_ZIP, ABOUT_A_SIP = reply_files.ABOUT_A_ZIP, reply_files.ABOUT_A_SIP
_LONGEST_NAME = 255 - len("RDC_.csv")
_BATCH = 500


def publish_rdc(deposit: Deposit, sip_name: str, now: datetime) -> None:
    """Adds a row to the receipt, which a ZIP of the same name may have started."""
    folders = SharedFolders.of(deposit.producer)
    target = folders[Folder.RDV] / os.fsdecode(b"RDC_" + bytes(deposit.raw_name)[:_LONGEST_NAME] + b".csv")
    row = (_time(now), deposit.producer.name, sip_name, deposit.uuid, _time(deposit.uploaded_at), deposit.outcome)
    fresh = reply_files.new_row((*row, " ".join(deposit.message.split())))
    with reply_files.changing(deposit.producer):
        earlier = reply_files.read(target)
        if not (earlier and fresh.subject in earlier.subjects):
            reply_files.rewrite(folders, target, [*((earlier and earlier.rows) or ()), fresh])


def publish_rdvs() -> None:
    """For every deposit whose SIP has reached its RdV, or has ended without one."""
    ready = Sip.objects.filter(~Q(rdv="") | Q(finished_at__isnull=False), uuid=OuterRef("uuid"))
    due = Deposit.objects.filter(Exists(ready), awaits_rdv=True).order_by("?")  # One that fails blocks no other.
    for sip in Sip.objects.filter(uuid__in=list(due.values_list("uuid", flat=True)[:_BATCH])).select_related(
        "producer"
    ):
        try:
            _publish_rdv(sip)
        except OSError:
            logger.exception("Cannot put the RdV of %s in RDV", sip.uuid)
        else:
            Deposit.objects.filter(uuid=sip.uuid).update(awaits_rdv=False)


def expect_new_rdv(instance: Sip, **_: object) -> None:
    """A SIP that an operator restores gets another RdV, which replaces the first in RDV."""
    if instance.origin == Origin.FLUSSO and instance.round > 1 and not instance.rdv:
        Deposit.objects.filter(uuid=instance.uuid).update(awaits_rdv=True)


def _publish_rdv(sip: Sip) -> None:
    folders = SharedFolders.of(sip.producer)
    notice = folders[Folder.RDV] / f"AVVISO_{sip.uuid}.txt"
    if not sip.rdv:
        if sip.finished_at:  # A modification of nothing gets no RdV, and its sender would wait for ever.
            folders.publish(notice, [f"{sip.name}\r\n{sip.state}: {sip.reason}\r\nID SIP: {sip.uuid}\r\n".encode()])
        return
    for stored, suffix in ((layout.RDV, "xml"), (layout.SIGNED_RDV, "xml.p7m")):
        if data := stored_files.read(sip, stored):
            folders.publish(folders[Folder.RDV] / f"RDV_{sip.uuid}.{suffix}", [data])
    notice.unlink(missing_ok=True)


def _time(moment: datetime) -> str:
    return f"{timezone.localtime(moment):%Y-%m-%d %H:%M:%S}"
