from datetime import timedelta

from django.conf import settings

from aip.custody import adoption, auditing, census, renaming
from aip.custody.models import Audit
from digip.celery import Queue, periodic
from digip.database import locks
from digip.storage import marks, pause, stores

SLICE_SECONDS = 45


@periodic(timedelta(minutes=1), Queue.BULK)
def audit_a_slice() -> None:
    """Short, so that large SIPs and DIPs, which share the queue, get their turn."""
    with locks.try_lock(auditing.LOCK) as owned:
        if not owned or pause.is_on():
            return
        audit = auditing.unfinished()
        if audit is None and auditing.is_due():
            audit = Audit.objects.create(repairs=settings.AUDIT_REPAIR)
        if audit:
            auditing.Auditor(audit, mb_per_second=settings.AUDIT_MB_PER_SECOND).run(SLICE_SECONDS)


@periodic(timedelta(minutes=1), Queue.BULK)
def adopt_signatories() -> None:
    if adoption.is_due() and not pause.is_on() and not marks.objection(stores.archive()):
        adoption.advance(SLICE_SECONDS)


@periodic(timedelta(minutes=5), Queue.BULK)
def refresh_census() -> None:
    with locks.try_lock("census") as owned:
        if owned:
            census.refresh()


@periodic(timedelta(minutes=1), Queue.BULK)
def record_new_names() -> None:
    with locks.try_lock("renaming") as owned:
        if owned and not pause.rebuilding():
            renaming.record_changes()
