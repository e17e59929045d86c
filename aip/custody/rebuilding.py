"""Makes the catalogue again from the archive, folder by folder, in the order in which they were written."""

import logging
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress

from django.db import InterfaceError, OperationalError, connection, transaction

from aip.custody import absences, replication
from aip.custody.surveying import HEAD_START, Survey
from aip.custody.surveying import Outcome as Outcome
from aip.elenchi import gathering
from digip.journal import events
from digip.producers import identity
from digip.producers.models import Producer
from digip.storage import pause, reading, recovery
from digip.storage.models import Holding
from digip.storage.records import BadRecord
from digip.storage.scratch import scratch_folder

logger = logging.getLogger(__name__)


class Rebuild(Survey):
    def restore(self) -> None:
        """A folder may need one that looks later, since clocks differ. So what fails is tried again."""
        since: int | None = -HEAD_START
        deferred: dict[str, int] | None = None
        while since is not None:
            rows = self._listing.execute("SELECT at, path FROM dated WHERE at >= ? ORDER BY at, path", [since])
            failing = {}
            for count, (at, path) in enumerate(rows):
                self._say(f"Restoring: {count:,} of {self.outcome.folders:,} folders.")
                if not self._restore(path) and (deferred is None or path in deferred):
                    failing[path] = at
            deferred = {path: at for path, at in failing.items() if not self._restore(path)}
            # Whatever was written after a latecomer may have passed it over as disposed of.
            since = min((at for path, at in failing.items() if path not in deferred), default=None)
        for path, was_preserved in sorted(self._without_record.items()):
            if self._is_listed(path) or Holding.objects.filter(pk=path).exists():
                continue
            if was_preserved:
                self._fail(path, "It holds an RdV or an AIP's index, but no copy has its record.")
            else:
                self.outcome.warnings.append(f"{path} has no record, and was left as it is.")
        gone = Holding.objects.filter(pk__in=self.outcome.failed, state=Holding.State.LEAVING)
        for path in gone.values_list("pk", flat=True):
            del self.outcome.failed[path]

    def replicate(self) -> None:
        """A folder counts as closed only once every replica has it, and the database may have been lost before."""
        if len(self._copies) == 1:
            return
        for (path,) in self._listing.execute("SELECT path FROM dated WHERE copies < ?", [len(self._copies)]):
            self._say(f"Copying {path} to the copies that lack it.")
            try:
                replication.fill(path, self._copies)
            except (OSError, BadRecord) as error:
                self.outcome.not_copied[path] = str(error)

    def accept_losses(self) -> None:
        """The folders that failed enter the catalogue bare, so that every audit goes on reporting them."""
        for path in self.outcome.failed:
            found = None
            with suppress(BadRecord):
                found = reading.record_of(path, among=self._copies)
            if not Holding.objects.filter(pk=path).exists():
                if found:
                    recovery.hold(path, *found)
                else:
                    Holding.objects.create(path=path, state=Holding.State.CLOSED)

    def _restore(self, path: str) -> bool:
        try:
            with transaction.atomic():
                holding = Holding.objects.select_for_update().filter(pk=path).first()
                if _is_ours(holding):
                    recovery.restore(path, holding.record_sha256 if holding else "", self._copies)
            if path in self._reopened and pause.is_on() and self.has_every_copy:
                recovery.reopened.ask(path=path)
        except Exception as error:
            if isinstance(error, OperationalError | InterfaceError) and not connection.is_usable():
                raise
            logger.debug("Cannot restore %s", path, exc_info=True)
            self.outcome.failed[path] = " ".join(f"{type(error).__name__}: {error}".split())
            return False
        self.outcome.failed.pop(path, None)
        return True


def _is_ours(holding: Holding | None) -> bool:
    """On a service that is at work, a folder that is not closed is in other hands."""
    state = holding.state if holding else None
    return state == Holding.State.CLOSED or (state != Holding.State.LEAVING and pause.is_on())


def rebuild(
    say: Callable[[str], None], *, accept_losses: bool = False, renamed: Mapping[str, Producer] | None = None
) -> Outcome:
    """The caller holds `pause.REBUILD_LOCK`. Work resumes only if nothing is missing, or the losses are accepted.

    `renamed` gives, by slug, the producers whose present names the archive cannot know.
    """
    recovery.discover()
    with scratch_folder() as scratch, closing(sqlite3.connect(scratch / "folders")) as listing:
        work = Rebuild(listing, say)
        work.survey(accept_losses=accept_losses)
        producers = work.owners.settle(renamed or {})
        work.outcome.warnings += work.owners.doubts(producers)
        with _unhurried_commits(), identity.known_as(producers):
            work.restore()
        work.replicate()
    say("Looking for what the elenchi, the serie, the journal and the register list.")
    _conclude(work, accept_losses=accept_losses)
    if work.has_every_copy and not pause.is_on():
        work.outcome.lost = replication.settle_unfinished(work.outcome.warnings.append)
    return work.outcome


@transaction.atomic
def _conclude(work: Rebuild, *, accept_losses: bool) -> None:
    outcome = work.outcome
    work.accept_losses()
    outcome.absent += [*absences.in_documents(), *absences.in_chain()]
    if was_paused := pause.is_on():
        recovery.rebuilt.send(Rebuild, is_whole=outcome.is_whole)
    # Only now, for the SIPs that were on their way have just taken back their register numbers.
    outcome.absent += absences.in_other_layers(unfinished=False)
    if not (outcome.is_whole or accept_losses):
        transaction.set_rollback(True)
        return
    gathering.enlist_unlisted()
    if was_paused:
        message = (
            f"Catalogo ricostruito da {outcome.folders} cartelle; non ripristinate: {len(outcome.failed)}; "
            f"voci elencate ma assenti: {len(outcome.absent)}."
        )
        events.record(None, "rebuild", message, outcome="COMPLETE" if outcome.is_whole else "ERROR")
        pause.end()


@contextmanager
def _unhurried_commits() -> Iterator[None]:
    """A crash may lose the last folders restored, but then the pause is still on and the rebuild is run again."""
    with connection.cursor() as cursor:
        cursor.execute("SET synchronous_commit = off")
        yield
        cursor.execute("RESET synchronous_commit")
