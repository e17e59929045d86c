"""An operator's restore (ripristino) of a SIP that ended in error (Spec §9)."""

from django.db import IntegrityError, transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from aip.models import Hierarchy
from digip.database import locks
from digip.journal import events
from digip.producers.models import User
from digip.storage import folders
from ingest import layout
from ingest.models import Sip, State, Transition
from ingest.pipeline import folder_records, scheduling
from ingest.rules import caveats


class Forbidden(Exception):
    pass


def obstacle(sip: Sip) -> str:
    """Why the SIP cannot be restored; empty if it can."""
    if sip.state == State.LOST:
        return _("Its files were lost: it must be submitted again.")
    if sip.transition != Transition.ERROR:
        return _("Only a SIP that stopped on an error can be restored.")
    if sip.finished_at and not sip.is_modification and sip.producer.ingest_check_chiave:
        others = Sip.objects.like(sip).originals()
        if others.filter(received_at__gt=sip.received_at).exists() or others.filter(holds_key=True).exists():
            return _("Its key has been submitted again: restoring it would make a duplicate.")
    return ""


def restore(sip: Sip, user: User | None = None) -> None:
    """One halted by a fault goes on from where it was. One that had its verdict is examined anew."""
    with locks.try_lock(scheduling.lock_name(sip.uuid)) as owned:
        if not owned:
            raise Forbidden(_("A worker is on it right now."))
        sip.refresh_from_db()
        if reason := obstacle(sip):
            raise Forbidden(reason)
        sip.reason, sip.deaths, sip.faults, sip.due_at = "", 0, 0, timezone.now()
        if sip.finished_at:
            _begin_round(sip, user)
        else:
            with transaction.atomic():
                sip.transition = Transition.RUNNING
                sip.save()
                events.record(sip.uuid, "restore", "Ripristinato dal punto in cui si era fermato.", user=user)
    scheduling.nudge(sip)


def _begin_round(sip: Sip, user: User | None) -> None:
    sip.round += 1
    sip.folders = [*sip.folders, folders.dated_path(sip.producer.slug, f"{sip.uuid}.{sip.round}")]
    sip.state = sip.protocol.first_state
    sip.transition, sip.stage, sip.code, sip.rdv = Transition.COMPLETE, "", "", ""
    sip.findings, sip.finished_at, sip.reported_at = caveats.for_another_round(sip), None, None
    if not sip.is_modification and sip.producer.ingest_check_chiave:
        sip.hierarchy, sip.holds_key = Hierarchy.PRIMARY, True
    try:
        with folders.writing(sip.folders[-1], layout.KIND) as folder:
            sip.save()
            event = events.record(sip.uuid, "restore", "Ripristinato: sarà esaminato di nuovo.", user=user)
            folder.mark_open({"sip": folder_records.describe(sip), "journal": [events.describe(event)]})
    except IntegrityError as error:
        sip.refresh_from_db()
        raise Forbidden(obstacle(sip) or _("An earlier restore is still being cleared up.")) from error
