"""Makes the catalogue again from the archive, folder by folder, in the order in which they were written."""

import logging
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field

from django.db import InterfaceError, OperationalError, connection, transaction

from aip.custody import replication
from aip.elenchi import gathering
from digip.journal import events
from digip.storage import pause, reading, recovery, stores
from digip.storage.base import Store
from digip.storage.models import Holding
from digip.storage.records import CLOSING, OPENING, BadRecord
from digip.storage.scratch import scratch_folder

logger = logging.getLogger(__name__)

# What was disposed of must be known before a copy that still has it is met.
_FIRST_KIND = "disposal"
_HEAD_START = 2**62


@dataclass(slots=True)
class Outcome:
    folders: int = 0
    failed: dict[str, str] = field(default_factory=dict)
    """Why, by path."""
    warnings: list[str] = field(default_factory=list)


class Rebuild:
    """The list of folders is sorted in a scratch file, so memory does not grow with the archive."""

    def __init__(self, listing: sqlite3.Connection, say: Callable[[str], None]) -> None:
        self.outcome = Outcome()
        self._listing, self._say = listing, say
        self._copies: list[Store] = []
        self._without_record: set[str] = set()
        listing.execute("CREATE TABLE folder (path TEXT PRIMARY KEY, copies INTEGER) WITHOUT ROWID")

    def survey(self) -> None:
        for store in stores.copies():
            try:
                self._list(store)
            except OSError as error:
                if store is stores.archive():
                    raise
                self.outcome.warnings.append(f"Went on without the replica {store}: {error}")
            else:
                self._copies.append(store)
        self._listing.execute("CREATE TABLE dated (at INTEGER, path TEXT, copies INTEGER)")
        for count, (path, copies) in enumerate(self._listing.execute("SELECT path, copies FROM folder")):
            self._say(f"Reading the records: {count:,} so far.")
            self._date(path, copies)
        self._listing.execute("CREATE INDEX in_order ON dated (at, path)")

    def restore(self) -> None:
        """A folder may need one that looks later, since clocks differ. So what fails is tried again."""
        since: int | None = -_HEAD_START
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
        gone = Holding.objects.filter(pk__in=self.outcome.failed, state=Holding.State.LEAVING)
        for path in gone.values_list("pk", flat=True):
            del self.outcome.failed[path]
        for path in sorted(self._without_record):
            if not Holding.objects.filter(pk=path).exists():
                self.outcome.warnings.append(f"{path} has no record, and was left as it is.")

    def replicate(self) -> None:
        """A folder counts as closed only once every replica has it, and the database may have been lost before."""
        if len(self._copies) < len(stores.copies()) or not stores.replicas():
            return
        for (path,) in self._listing.execute("SELECT path FROM dated WHERE copies < ?", [len(self._copies)]):
            self._say(f"Copying {path} to the copies that lack it.")
            try:
                replication.fill(path)
            except (OSError, BadRecord) as error:
                self.outcome.warnings.append(f"{path} is not in every copy: {error}")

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

    def _list(self, store: Store) -> None:
        for count, (path, names) in enumerate(store.walk()):
            self._say(f"Listing {store}: {count:,} folders so far.")
            if not path.isprintable() or path.count("/") != pause.DEPTH - 1:
                continue
            if CLOSING in names or OPENING in names:
                self._listing.execute(
                    "INSERT INTO folder VALUES (:path, :n) ON CONFLICT (path) DO UPDATE SET copies = copies + :n",
                    {"path": path, "n": CLOSING in names},
                )
            else:
                self._without_record.add(path)

    def _date(self, path: str, copies: int) -> None:
        # In this order: a folder that is being abandoned loses its record before its row.
        is_known = Holding.objects.filter(pk=path).exists()
        try:
            found = reading.record_of(path, among=self._copies)
        except BadRecord as error:
            self.outcome.failed[path] = str(error)
            self.outcome.folders += 1
            return
        if found:
            if not is_known:
                pause.begin(f"The archive holds {path}, which the database did not know.")
            at = round(found[0].written_at.timestamp() * 1e6) - _HEAD_START * (found[0].kind == _FIRST_KIND)
            self._listing.execute("INSERT INTO dated VALUES (?, ?, ?)", [at, path, copies])
            self.outcome.folders += 1

    def _restore(self, path: str) -> bool:
        try:
            with transaction.atomic():
                holding = Holding.objects.select_for_update().filter(pk=path).first()
                if _is_ours(holding):
                    recovery.restore(path, holding.record_sha256 if holding else "", self._copies)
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


def rebuild(say: Callable[[str], None], *, accept_losses: bool = False) -> Outcome:
    """The caller holds `pause.REBUILD_LOCK`. Work resumes only if nothing failed, or the losses are accepted."""
    recovery.discover()
    with scratch_folder() as scratch, closing(sqlite3.connect(scratch / "folders")) as listing:
        work = Rebuild(listing, say)
        work.survey()
        with _unhurried_commits():
            work.restore()
        work.replicate()
    outcome = work.outcome
    if outcome.failed and not accept_losses:
        return outcome
    with transaction.atomic():
        work.accept_losses()
        gathering.enlist_unlisted()
        if pause.is_on():
            recovery.rebuilt.send(Rebuild, is_whole=not outcome.failed)
            message = f"Catalogo ricostruito da {outcome.folders} cartelle; non ripristinate: {len(outcome.failed)}."
            events.record(None, "rebuild", message, outcome="ERROR" if outcome.failed else "COMPLETE")
            pause.end()
    return outcome


@contextmanager
def _unhurried_commits() -> Iterator[None]:
    """A crash may lose the last folders restored, but then the pause is still on and the rebuild is run again."""
    with connection.cursor() as cursor:
        cursor.execute("SET synchronous_commit = off")
        yield
        cursor.execute("RESET synchronous_commit")
