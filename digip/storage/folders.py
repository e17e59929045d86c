"""A folder of the archive: filled once, then closed by its record and copied to every replica."""

import contextlib
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from django.db import Error, transaction
from django.utils import timezone

from digip import hashing
from digip.database import rows
from digip.database.prepared import Statement
from digip.stamping import purchases
from digip.storage import marks, pause, reading, stores
from digip.storage.models import Holding
from digip.storage.records import CLOSING, OPENING, BadRecord, Fixity, Record

SERVICE = "_service"
"""The owner of what belongs to no producer."""

_BEGIN = Statement(
    f"UPDATE {Holding._meta.db_table} SET state = '{Holding.State.OPEN}'"
    f" WHERE path = $1 AND state = '{Holding.State.WRITING}' RETURNING 1"
)


def dated_path(owner: str, name: object, when: datetime | None = None) -> str:
    """Where a new folder goes: under a producer's slug, or under `SERVICE`."""
    return f"{owner}/{timezone.localdate(when):%Y/%m/%d}/{name}"


class Folder:
    def __init__(
        self, path: str, kind: str = "", known: Mapping[str, Fixity] | None = None, *, batched: bool = False
    ) -> None:
        """`known` gives files whose hash was taken earlier: the record will state that one, not read them again.

        When `batched`, what is `put` reaches the store together at the next `flush`: until then, read it from here.
        """
        self.path, self.kind = path, kind
        self.files = dict(known or {})
        self._store = stores.archive()
        self.lost_a_batch = False
        self._batched, self._unflushed = batched, False
        self._batch: dict[str, bytes] = {}

    def key(self, name: str) -> str:
        return f"{self.path}/{name}"

    def put(self, name: str, data: bytes) -> bytes:
        """Returns what the folder now holds under `name`: after a crash, what the earlier attempt wrote."""
        if self._batched and not self._store.exists(self.key(name)):
            data = self._batch.setdefault(name, data)
        elif self._batched or not self._store.put(self.key(name), [data], flush=False):
            data = self._store.read(self.key(name))
        self._added(name, Fixity(len(data), hashing.of_bytes(data)))
        return data

    def put_file(self, name: str, path: Path, sha256: str = "") -> Fixity:
        """As `put`, for a file in scratch space."""
        if self._store.put_file(self.key(name), path, flush=False):
            return self._added(name, Fixity(path.stat().st_size, sha256 or hashing.of_file(path)))
        return self._added(name, self._measure(name))

    def has(self, name: str) -> bool:
        return name in self.files or self._store.exists(self.key(name))

    def read(self, name: str) -> bytes:
        """A small file, checked against its hash where that is known."""
        if name in self._batch:
            return self._batch[name]
        if name in self.files:
            return reading.read(self.key(name), self.files[name].sha256)
        return self._store.read(self.key(name))

    def fixity(self, name: str) -> Fixity:
        if name not in self.files:
            self.files[name] = self._measure(name)
        return self.files[name]

    def flush(self) -> None:
        """Call it before committing any row that counts on what was put."""
        if not self._unflushed:
            return
        batch, self._batch = self._batch, {}
        try:
            marks.require_mounted(self._store)
            self._store.put_all({self.key(name): data for name, data in batch.items()})
            self._store.flush(self.path)
            marks.require_mounted(self._store)
        except OSError:
            self.lost_a_batch = True
            raise
        self._unflushed = False

    def mark_open(self, data: dict[str, Any]) -> None:
        self.put(OPENING, Record(self.kind, timezone.now(), False, dict(self.files), data).encode())

    def close(self, data: dict[str, Any]) -> None:
        """Writes the record and fills the replicas. Call it in the transaction that writes the rows of `data`."""
        sizes = self._store.sizes(self.path) | {name: len(data) for name, data in self._batch.items()}
        for name, file in self.files.items():
            if sizes.get(name) != file.size:
                raise reading.Damaged(self.key(name))
        files = {name: self.fixity(name) for name in sizes if name != CLOSING}
        record = Record(self.kind, timezone.now(), True, files, data).encode()
        if (stored := self.put(CLOSING, record)) != record:
            try:
                Record.decode(stored)
            except BadRecord as error:  # An earlier attempt's, and decayed since.
                raise reading.Damaged(self.key(CLOSING)) from error
        self.flush()
        self.replicate({**files, CLOSING: self.files[CLOSING]})
        digest = self.files[CLOSING].sha256
        holding = Holding(path=self.path, kind=self.kind, state=Holding.State.CLOSED, record_sha256=digest)
        if not rows.update(holding, ["state", "record_sha256"]):
            rows.insert(holding)

    def replicate(self, files: Mapping[str, Fixity]) -> None:
        """Copies what each replica lacks, checking it on the way."""
        for replica in stores.replicas():
            marks.require(replica)
            present = replica.sizes(self.path)
            if other := next((name for name, file in files.items() if present.get(name, file.size) != file.size), ""):
                raise OSError(f"{replica} holds a damaged {self.key(other)}. Move it away, and it is copied again")
            for name in sorted(files.keys() - present.keys(), key=lambda name: name == CLOSING):
                checked = reading.checked_chunks(self._store, self.key(name), files[name].sha256)
                replica.put(self.key(name), checked, flush=False)
            replica.flush(self.path)
            marks.require_mounted(replica)

    def _added(self, name: str, file: Fixity) -> Fixity:
        self.files[name], self._unflushed = file, True
        return file

    def _measure(self, name: str) -> Fixity:
        meter = hashing.Meter()
        with self._store.open(self.key(name)) as stream:
            for _ in meter.passing(hashing.chunks(stream)):
                pass
        return Fixity(meter.size, meter.sha256)


@contextlib.contextmanager
def writing(path: str, kind: str, *, batched: bool = False) -> Iterator[Folder]:
    """A new folder, and the transaction for its rows: afterwards there are both or neither.

    It cannot run inside another transaction. If the process dies, `recovery` finishes or removes the folder.
    """
    pause.refuse_if_on()
    marks.require(stores.archive())
    rows.insert(Holding(path=path, kind=kind))
    folder, committing = Folder(path, kind, batched=batched), False
    try:
        with purchases.keeping(), transaction.atomic(durable=True):
            # This also locks the row, which tells recovery that we are alive.
            if not _BEGIN.run(path):
                raise TimeoutError(f"{path} was given up before it was begun")
            yield folder
            folder.flush()
            committing = True
    except Exception:
        # A commit that failed may still have happened: only recovery can tell.
        if not committing:
            with contextlib.suppress(OSError, Error):
                abandon(path)
        raise


def abandon(path: str) -> None:
    """Removes a folder that nothing ever referred to."""
    for store in stores.copies():
        # Records go first, so that a crash here cannot leave one that lists missing files.
        for name in sorted(store.sizes(path), key=lambda name: name not in (CLOSING, OPENING)):
            store.retire(f"{path}/{name}")
    for store in stores.copies():  # A disk that is away may hold some of it, so the row stays until it is back.
        marks.require_mounted(store)
    Holding.objects.filter(path=path, state=Holding.State.WRITING).delete()
