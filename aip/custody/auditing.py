"""Takes an audit through its phases, in steps that each leave it ready to be resumed."""

import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta
from itertools import islice, pairwise

from django.conf import settings
from django.db.models import F, Max, Min, Q
from django.utils import timezone

from aip.custody import absences, adoption, catalogue, findings, reports, strays
from aip.custody.examining import Examination, FolderExaminer, Throttle
from aip.custody.models import Audit, Fault, Finding
from aip.custody.problems import CopyProblem
from aip.verification import signatories
from digip.jobs.turns import Turn
from digip.journal import chain
from digip.journal.models import Link
from digip.signatures.signing.errors import SealError, TimestampError
from digip.storage import marks, pause, stores
from digip.storage.base import Store
from digip.storage.models import Holding

_BATCH = 500
_LINKS_A_STEP = 20
_STEP_SECONDS = 2
_LISTED = "listed"
_COLD = "Alcuni file sono in un deposito freddo, come Glacier: risultano presenti, ma non sono stati letti."


def unfinished() -> Audit | None:
    return Audit.objects.filter(finished_at=None).order_by("pk").last()


def is_due() -> bool:
    """The first audit waits until the archive is a day old."""
    if not settings.AUDIT_DAYS:
        return False
    if last := Audit.objects.order_by("started_at").last():
        return last.started_at < timezone.now() - timedelta(days=settings.AUDIT_DAYS)
    since = Holding.objects.aggregate(since=Min("created_at"))["since"]
    return since is not None and since < timezone.now() - timedelta(days=1)


class Auditor:
    """Whoever runs one holds the lock of `policies.AUDIT`."""

    def __init__(self, audit: Audit, *, threads: int = 1, mb_per_second: float = 0) -> None:
        self.audit = audit
        self.away: dict[Store, str] = {}
        """The copies that cannot be reached, and why."""
        self._threads, self._rate = threads, mb_per_second

    @property
    def copies(self) -> list[Store]:
        return [store for store in stores.copies() if store not in self.away]

    def run(self, seconds: float = math.inf, on_step: Callable[[Audit], None] = lambda audit: None) -> None:
        """Without `seconds`, it goes through whatever copies it can reach. With it, it waits for them all."""
        pause.refuse_if_on()
        audit, turn = self.audit, Turn(seconds)
        for store in stores.copies():
            self._probe(store)
        with closing(self._steps()) as steps:
            while not (self.away and seconds < math.inf) and next(steps, False):
                if not self.away:  # Else it is resumed from where a copy was lost.
                    audit.obstacle = ""
                    audit.save()
                on_step(audit)
                if turn.is_over:
                    break
        if self.away:
            audit.obstacle = " ".join(f"Cannot read {store}: {why}." for store, why in self.away.items())
        Audit.objects.filter(pk=audit.pk).update(obstacle=audit.obstacle)

    def _steps(self) -> Generator[bool, None, None]:
        audit = self.audit
        works = (self._folders, self._strays, self._journal)
        for work, (phase, following) in zip(works, pairwise(Audit.Phase), strict=True):
            if audit.phase == phase:
                yield from work()
                audit.phase, audit.cursor = following, []
                yield True
        if not self.away:
            # What was not seen again is no longer there.
            Finding.objects.open().filter(seen_at__lt=audit.started_at).update(closed_at=timezone.now())
        found = Finding.objects.of(audit)
        audit.damaged, audit.repaired = found.open().damage().count(), found.filter(repaired=True).count()
        audit.unchecked = found.open().filter(fault=Fault.UNCHECKED).count()
        if not self.away:
            try:
                reports.issue(audit)
            except (OSError, SealError, TimestampError) as error:
                audit.finished_at, audit.obstacle = None, f"Cannot seal the report: {error}"

    def _folders(self) -> Generator[bool, None, None]:
        """Threads read ahead while this one records."""
        while adoption.is_due():  # Until it has ended, older seals would pass for strangers'.
            if stores.archive() in self.away:
                return
            pause.refuse_if_on()
            adoption.advance(_STEP_SECONDS)
            yield True
        pool, throttle, roots = ThreadPoolExecutor(self._threads), Throttle(self._rate), signatories.seals()
        done: list[Examination] = []
        ahead: deque[Future[Examination]] = deque()
        due, recorded_at = self._due(), time.monotonic()
        try:
            while self.copies:
                examiner = FolderExaminer(self.copies, roots, throttle)
                if len(ahead) < _BATCH:
                    ahead.extend(pool.submit(examiner.examine, *each) for each in islice(due, _BATCH))
                while ahead and len(done) < _BATCH and (not done or time.monotonic() - recorded_at < _STEP_SECONDS):
                    done.append(ahead.popleft().result())
                if not done:
                    return
                self._take(done)
                done, recorded_at = [], time.monotonic()
                yield True
        finally:
            throttle.stop()
            pool.shutdown(cancel_futures=True)

    def _due(self) -> Iterator[tuple[str, str]]:
        """Never checked first, then the oldest check. A folder made since the audit began waits for the next."""
        began = self.audit.started_at
        closed = Holding.objects.filter(state=Holding.State.CLOSED, created_at__lte=began)
        order = (F("checked_at").asc(nulls_first=True), "path")
        for rows in (closed.filter(checked_at=None), closed.filter(checked_at__lt=began)):
            rest = rows
            while batch := list(rest.order_by(*order).values_list("path", "record_sha256", "checked_at")[:_BATCH]):
                yield from ((path, sha256) for path, sha256, _ in batch)
                path, _, at = batch[-1]
                later = Q(checked_at__gte=at) & ~Q(checked_at=at, path__lte=path) if at else Q(path__gt=path)
                rest = rows.filter(later)

    def _take(self, examinations: Sequence[Examination]) -> None:
        catalogue.compare(examinations)
        for each in examinations:
            if each.problems and Holding.objects.filter(pk=each.path, state=Holding.State.CLOSED).exists():
                self._settle(each.path, each.problems, folder=each.path)
        for store in {store for each in examinations for store in each.cold}:
            findings.record("cold", [CopyProblem(Fault.UNCHECKED, "/", store, _COLD)])
        self.audit.folders += len(examinations)
        self.audit.files += sum(each.files for each in examinations)
        self.audit.size += sum(each.size for each in examinations)
        if not self.away:
            paths, now = [each.path for each in examinations], timezone.now()
            Finding.objects.open().filter(scope__in=paths, seen_at__lt=self.audit.started_at).update(closed_at=now)
            Holding.objects.filter(pk__in=paths).update(checked_at=now)

    def _strays(self) -> Generator[bool, None, None]:
        after = tuple(self.audit.cursor[0]) if self.audit.cursor else None
        for level in strays.levels(self.copies, after):
            if problems := [problem for store in self.copies for problem in strays.in_level(store, level)]:
                self._settle("/".join(level), problems)
            self.audit.cursor = [level]
            yield True

    def _journal(self) -> Generator[bool, None, None]:
        chain.extend()
        links = Link.objects.filter(pk__lte=Link.objects.aggregate(last=Max("pk", default=0))["last"]).order_by("pk")
        while batch := list(links.filter(pk__gt=max(self.audit.cursor, default=0))[:_LINKS_A_STEP]):
            for link, is_orphan in chain.faults(batch):
                detail = "Manca l'anello precedente." if is_orphan else "Un suo evento è stato modificato o eliminato."
                findings.record(link.digest, [CopyProblem(Fault.JOURNAL, f"journal:{link.digest}", detail=detail)])
            self.audit.events += sum(len(link.events) for link in batch)
            self.audit.cursor = [batch[-1].pk]
            yield True
        if outside := chain.count_outside():
            findings.record(
                "journal", [CopyProblem(Fault.JOURNAL, "journal", detail=f"Eventi fuori catena: {outside}.")]
            )
        findings.record(_LISTED, [*absences.in_documents(), *absences.in_other_layers(unfinished=True)])

    def _settle(self, scope: str, problems: list[CopyProblem], folder: str = "") -> None:
        """A copy that has gone away seems to have lost everything: that is asked first."""
        for store in {problem.store for problem in problems if problem.store}:
            self._probe(store)
        recorded = findings.record(scope, (problem for problem in problems if problem.store not in self.away))
        if self.audit.repairs:
            findings.mend(recorded, self.copies, folder=folder)

    def _probe(self, store: Store) -> None:
        try:
            marks.require(store)
        except OSError as error:
            self.away[store] = error.strerror or str(error)
