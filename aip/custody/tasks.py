from django.conf import settings

from aip.custody import adoption, auditing, census, renaming
from aip.custody.models import Audit
from digip.jobs import policies, turns
from digip.jobs.turns import Turn
from digip.storage import marks, stores


@turns.scheduled(policies.AUDIT)
def audit_a_slice(turn: Turn) -> None:
    audit = auditing.unfinished()
    if audit is None and auditing.is_due():
        audit = Audit.objects.create(repairs=settings.AUDIT_REPAIR)
    if audit:
        auditing.Auditor(audit, mb_per_second=settings.AUDIT_MB_PER_SECOND).run(turn.seconds)


@turns.scheduled(policies.ADOPTION)
def adopt_signatories(turn: Turn) -> None:
    if adoption.is_due() and not marks.objection(stores.archive()):
        adoption.advance(turn.seconds)


@turns.scheduled(policies.CENSUS)
def refresh_census(turn: Turn) -> None:
    census.refresh()


@turns.scheduled(policies.RENAMING)
def record_new_names(turn: Turn) -> None:
    renaming.record_changes()
