"""Reads every copy of one folder. It neither writes nor uses the database, so threads can share the work."""

import errno
import io
import threading
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from functools import partial
from typing import Any, cast

from cryptography import x509

from aip.custody.claims import Claims, ClaimsReader
from aip.custody.models import Fault
from aip.custody.problems import CopyProblem, Digest
from digip import hashing
from digip.storage import reading
from digip.storage.base import Store
from digip.storage.records import CLOSING, BadRecord, Record
from digip.storage.s3 import ColdStorage

# How a medium reports its own decay. Any other error says nothing about the file.
_DECAY = (errno.EIO, errno.EBADMSG, getattr(errno, "EUCLEAN", errno.EIO))
_ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)
_MB = 1_000_000
# What opening a file costs a disk, in bytes that it could have read instead.
_SEEK = 64 * 1024


class _PerThread(threading.local):
    def __init__(self) -> None:
        # Used again and again, and small enough to stay in the processor's cache.
        self.buffer = memoryview(bytearray(512 * 1024))


_per_thread = _PerThread()


class Throttle:
    def __init__(self, mb_per_second: float = 0) -> None:
        self._rate, self._free_at = mb_per_second * _MB, time.monotonic()
        self._is_stopped = False

    def stop(self) -> None:
        """Ends the reading in every thread, so that nobody waits for a large file whose result is not wanted."""
        self._is_stopped = True

    def spend(self, size: int) -> None:
        if self._is_stopped:
            raise CancelledError
        if self._rate:
            now = time.monotonic()
            self._free_at = max(self._free_at, now - 1) + size / self._rate
            time.sleep(max(self._free_at - now, 0))


@dataclass(slots=True)
class Examination:
    path: str
    problems: list[CopyProblem] = field(default_factory=list)
    files: int = 0
    size: int = 0
    aip: dict[str, Any] | None = None
    """As the record describes it."""
    testimony: Claims = field(default_factory=Claims)
    cold: set[Store] = field(default_factory=set)
    """The copies where a file is there, but cannot be read until it is brought back."""


@dataclass(frozen=True, slots=True)
class FolderExaminer:
    copies: Sequence[Store]
    roots: tuple[x509.Certificate, ...]
    throttle: Throttle

    def examine(self, path: str, record_sha256: str) -> Examination:
        found, closing = Examination(path), f"{path}/{CLOSING}"
        wanted: dict[str, Digest] = {}
        record = self._record(path, record_sha256)
        if record:
            wanted = {f"{path}/{name}": Digest(file.sha256) for name, file in record.files.items()}
            found.aip = record.data.get("aip")
            found.testimony = ClaimsReader(path, record, partial(self._sound, path, record), self.roots).testimony()
            found.problems += found.testimony.problems
            wanted |= found.testimony.digests
        wanted[closing] = Digest(record_sha256)  # Last, as it is written.
        if any(problem.fault is Fault.SEAL for problem in found.problems):
            # The record is not to be believed, so it must not be the measure by which a genuine file is replaced.
            wanted, record = found.testimony.digests, None
        for store in self.copies:
            try:
                self._examine_copy(store, wanted, found, knows_all=record is not None)
            except OSError as error:
                found.problems.append(problem_from(error, store, path))
        return found

    def _record(self, path: str, sha256: str) -> Record | None:
        """With no sound record, one that the catalogue does not know still helps to judge the other files."""
        for known in (sha256, ""):
            try:
                found = reading.record_of(path, known, self.copies)
            except BadRecord:
                continue
            return found[0] if found and found[0].closed else None
        return None

    def _sound(self, path: str, record: Record, name: str) -> bytes | None:
        for store in self.copies:
            try:
                data = store.read(f"{path}/{name}")
            except OSError:
                continue  # It is reported when the copy's files are read.
            if hashing.of_bytes(data) == record.files[name].sha256:
                return data
        return None

    def _examine_copy(self, store: Store, wanted: dict[str, Digest], found: Examination, *, knows_all: bool) -> None:
        present = [f"{folder}/{name}" for folder, names in store.walk(found.path) for name in names]
        if not present:
            own = tuple((key, digest) for key, digest in wanted.items() if key.startswith(f"{found.path}/"))
            found.problems.append(CopyProblem(Fault.MISSING, found.path, store, wanted=own))
            return
        if knows_all:
            found.problems += [CopyProblem(Fault.STRAY, key, store) for key in present if key not in wanted]
        for key, digest in wanted.items():
            try:
                actual, size = measure(store, key, digest.algorithm, self.throttle)
            except ColdStorage:
                found.cold.add(store)
                continue
            except OSError as error:
                found.problems.append(problem_from(error, store, key, digest))
                continue
            found.files, found.size = found.files + 1, found.size + size
            if actual != digest.value:
                detail = f"{digest.algorithm} attesa {digest.value}, trovata {actual}."
                found.problems.append(CopyProblem(Fault.CHANGED, key, store, detail, ((key, digest),)))


def measure(store: Store, key: str, algorithm: str, throttle: Throttle) -> tuple[str, int]:
    digest, size = hashing.hasher(algorithm), 0
    throttle.spend(_SEEK)
    buffer = _per_thread.buffer
    with cast(io.BufferedReader, store.open(key)) as stream:
        while count := stream.readinto(buffer):
            digest.update(buffer[:count])
            size += count
            throttle.spend(count)
    return digest.hexdigest(), size


def problem_from(error: OSError, store: Store, key: str, digest: Digest | None = None) -> CopyProblem:
    wanted = ((key, digest),) if digest else ()
    if isinstance(error, _ABSENT):
        return CopyProblem(Fault.MISSING, key, store, wanted=wanted)
    fault = Fault.UNREADABLE if error.errno in _DECAY else Fault.UNCHECKED
    return CopyProblem(fault, key, store, error.strerror or str(error), wanted)
