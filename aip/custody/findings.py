"""Records what an examination found, and what became of it."""

import logging
from collections.abc import Iterable, Sequence

from django.db import transaction
from django.utils import timezone, translation

from aip.custody import holders, repair
from aip.custody.models import Fault, Finding
from aip.custody.problems import CopyProblem
from digip.journal import events
from digip.producers.models import Producer
from digip.storage import places
from digip.storage.base import Store
from digip.storage.models import Holding
from digip.xmltools import printable

logger = logging.getLogger(__name__)


@transaction.atomic
def record(scope: str, problems: Iterable[CopyProblem]) -> list[tuple[CopyProblem, Finding]]:
    """A problem that was found before keeps its finding."""
    known = {(each.copy, each.key, each.fault): each for each in Finding.objects.open().filter(scope=scope)}
    recorded = []
    for identity, problem in {problem.identity: problem for problem in problems}.items():
        finding = known.get(identity) or _new(scope, problem)
        finding.detail, finding.seen_at = printable(problem.detail), timezone.now()
        finding.save()
        recorded.append((problem, finding))
    return recorded


def mend(recorded: Iterable[tuple[CopyProblem, Finding]], copies: Sequence[Store], *, folder: str = "") -> None:
    """Each finding is committed before its repair begins, so a crash cannot hide that there was damage."""
    for problem, finding in recorded:
        if problem.store is None or problem.fault not in repair.REPAIRABLE:
            continue
        with transaction.atomic():
            # Disposal waits for this lock, so a repair cannot bring back what it has removed.
            if folder and not Holding.objects.select_for_update().filter(pk=folder, state=Holding.State.CLOSED):
                return
            try:
                finding.set_aside = repair.repair(problem, problem.store, copies)
            except OSError as error:
                logger.error("Cannot repair %s in %s: %s", finding.key, finding.copy, error)
                continue
            finding.repaired, finding.closed_at = True, timezone.now()
            finding.save()
            done = "messo da parte" if problem.fault is Fault.STRAY else "ripristinato da una copia integra"
            _journal(finding, "repair", f"{finding.key} in {places.name_of(problem.store)}: {done}.", "COMPLETE")


def _new(scope: str, problem: CopyProblem) -> Finding:
    copy, key, fault = problem.identity
    finding = Finding(scope=scope, copy=copy, key=key, fault=fault)
    finding.producer = Producer.objects.filter(slug=key.partition("/")[0]).first()
    aips = holders.of(scope, key)
    if aips:
        closest = max(aips, key=lambda aip: aip.confidentiality)
        finding.confidentiality, finding.org_unit_id = closest.confidentiality, closest.org_unit_id
    if problem.fault is not Fault.STRAY:  # It is in no package.
        finding.aips = [str(aip.uuid) for aip in aips]
    if problem.fault is not Fault.UNCHECKED:
        logger.error("The audit found %s: %s %s", fault, key, copy)
        with translation.override("it"):
            where = f" in {places.name_of(problem.store)}" if problem.store else ""
            _journal(finding, "audit", f"{problem.fault.label}: {key}{where}.", "ERROR")
    return finding


def _journal(finding: Finding, action: str, message: str, outcome: str) -> None:
    for aip in finding.aips or [None]:
        events.record(aip, action, message, outcome=outcome)
