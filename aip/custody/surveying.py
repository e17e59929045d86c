"""The first half of a rebuild: which copies can be read, which folders they hold, and in what order."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime

from aip.custody import repair, replication
from aip.custody.models import Fault
from aip.custody.owners import Owners
from aip.custody.problems import CopyProblem
from aip.custody.strays import was_preserved
from aip.making import building
from digip.storage import marks, pause, reading, records, stores
from digip.storage.base import Store
from digip.storage.models import Holding
from digip.storage.records import CLOSING, OPENING, BadRecord, Record
from sincro import reader
from sincro.errors import SincroError

HEAD_START = 2**62
"""What was disposed of, or declared lost, must be known before a copy that still has it is met."""
_FIRST_KIND = "disposal"


@dataclass(slots=True)
class Outcome:
    folders: int = 0
    failed: dict[str, str] = field(default_factory=dict)
    """Why, by path."""
    warnings: list[str] = field(default_factory=list)
    absent: list[CopyProblem] = field(default_factory=list)
    """What the restored documents list, and no copy has."""
    not_copied: dict[str, str] = field(default_factory=dict)
    """Folders that were restored, but that some copy still lacks."""
    lost: int = 0
    """How many unfinished SIPs it declared lost."""

    @property
    def is_whole(self) -> bool:
        return not (self.failed or self.absent)


class Survey:
    """The list of folders is sorted in a scratch file, so memory does not grow with the archive."""

    def __init__(self, listing: sqlite3.Connection, say: Callable[[str], None]) -> None:
        self.outcome, self.owners = Outcome(), Owners()
        self._listing, self._say = listing, say
        self._copies: list[Store] = []
        self._without_record: dict[str, bool] = {}
        """Whether each had been preserved, rather than left half-written."""
        self._reopened: set[str] = set()
        """Folders that have an AIP's index, but have lost the record that closed them or never got it."""
        listing.execute("CREATE TABLE folder (path TEXT PRIMARY KEY, copies INTEGER) WITHOUT ROWID")

    @property
    def has_every_copy(self) -> bool:
        return len(self._copies) == len(stores.copies())

    def survey(self, *, accept_losses: bool = False) -> None:
        pause.begin_if_behind()
        archive = stores.archive()
        if archive.folders():
            self._take(archive)
        for replica in stores.replicas():
            try:
                self._take(replica)
            except OSError as error:
                self.outcome.warnings.append(f"Went on without the replica {replica}: {error.strerror or error}")
        if archive not in self._copies:
            # With the database up to date, `digip replicate` is the way to bring in a new disk.
            can_be_filled = pause.is_on() and self._listing.execute("SELECT 1 FROM folder").fetchone()
            self._take(archive, may_be_new=bool(can_be_filled or accept_losses))
            self._copies.sort(key=stores.copies().index)
        self._listing.execute("CREATE TABLE dated (at INTEGER, path TEXT, copies INTEGER)")
        for count, (path, copies) in enumerate(self._listing.execute("SELECT path, copies FROM folder")):
            self._say(f"Reading the records: {count:,} so far.")
            self._date(path, copies)
        self._listing.execute("CREATE INDEX in_order ON dated (at, path)")
        for path in self._vanished():
            self._fail(path, "The database knows it, but no copy has its record.")

    def _take(self, store: Store, *, may_be_new: bool = False) -> None:
        if not (may_be_new or store.folders()):
            marks.require(store)
        elif marks.bring_in(store):
            self.outcome.warnings.append(f"{store} is now marked as a copy of the archive.")
        self._list(store)
        self._copies.append(store)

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
                self._without_record[path] = self._without_record.get(path) or was_preserved(names)
        marks.require_mounted(store)

    def _is_listed(self, path: str) -> bool:
        return bool(self._listing.execute("SELECT 1 FROM folder WHERE path = ?", [path]).fetchone())

    def _vanished(self) -> Iterator[str]:
        for path in replication.closed_folders():
            # It may have been written since the listing.
            if not self._is_listed(path) and not any(store.exists(f"{path}/{CLOSING}") for store in self._copies):
                yield path

    def _fail(self, path: str, why: str) -> None:
        self.outcome.failed[path] = why
        self.outcome.folders += 1

    def _date(self, path: str, copies: int) -> None:
        # In this order: a folder that is being abandoned loses its record before its row.
        holding = Holding.objects.filter(pk=path).first()
        try:
            record = self._record(path, holding)
        except BadRecord as error:
            self._fail(path, str(error))
            record = None
        if holding is None and (record or path in self.outcome.failed):
            pause.begin(f"The archive holds {path}, which the database did not know.")
        if record:
            self.owners.note(record)
            goes_first = record.kind == _FIRST_KIND or "lost" in record.data
            at = round(self._time(path, record).timestamp() * 1e6) - HEAD_START * goes_first
            self._listing.execute("INSERT INTO dated VALUES (?, ?, ?)", [at, path, copies])
            self.outcome.folders += 1

    def _record(self, path: str, holding: Holding | None) -> Record | None:
        try:
            found = reading.record_of(path, among=self._copies)
        except BadRecord:
            is_awaited = holding and (holding.record_sha256 or holding.state == Holding.State.LEAVING)
            if is_awaited or not self._set_decayed_aside(path):
                raise
            found = reading.record_of(path, among=self._copies)
        return found[0] if found else None

    def _set_decayed_aside(self, path: str) -> bool:
        """Where no copy of a SIP's closing record is sound, its opening one serves, and the folder is closed again."""
        key = f"{path}/{CLOSING}"
        try:
            holders = [store for store in self._copies if store.exists(key)]
            if not (self.has_every_copy and all(records.has_decayed(store.read(key)) for store in holders)):
                return False
            if reading.record_of(path, among=self._copies, names=[OPENING]) is None:
                return False
            for store in holders:
                aside = repair.repair(CopyProblem(Fault.STRAY, key, store), store, self._copies)
                self.outcome.warnings.append(f"{key} in {store} was damaged. It is in the work area as {aside}.")
        except (OSError, BadRecord):
            return False
        return True

    def _time(self, path: str, record: Record) -> datetime:
        """A SIP takes its place by its AIP's index: a record written again is later than those that count on it."""
        if "sip" not in record.data:
            return record.written_at
        if aip := record.data.get("aip"):
            return min(record.written_at, datetime.fromisoformat(aip["created_at"]))
        for store in () if record.closed else self._copies:
            with suppress(OSError, SincroError):
                time = reader.read(store.read(f"{path}/{building.INDEX}")).process.time
                self._reopened.add(path)
                return time or record.written_at
        return record.written_at
