"""Reading the archive so that damaged bytes never pass for sound ones."""

import contextlib
import logging
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from digip import hashing
from digip.storage import stores
from digip.storage.base import Store
from digip.storage.records import CLOSING, OPENING, BadRecord, Record

logger = logging.getLogger(__name__)


class Damaged(OSError):
    def __init__(self, key: str) -> None:
        super().__init__(f"No sound copy of {key}")
        self.key = key


@dataclass(frozen=True, slots=True)
class Named:
    """A stored file, and the name under which it goes out."""

    path: str
    key: str
    sha256: str


@dataclass(frozen=True, slots=True)
class SoundCopy:
    store: Store
    key: str
    sha256: str
    size: int
    crc32: int

    def chunks(self) -> Iterator[bytes]:
        return checked_chunks(self.store, self.key, self.sha256)


def checked_chunks(store: Store, key: str, expected: str, algorithm: str = hashing.SHA256) -> Iterator[bytes]:
    """Holds back the last chunk until the hash is known, so a damaged file never arrives whole."""
    digest, held = hashing.hasher(algorithm), b""
    with store.open(key) as stream:
        for chunk in hashing.chunks(stream):
            if held:
                yield held
            digest.update(held := chunk)
    if digest.hexdigest() != expected:
        raise Damaged(key)
    yield held


def sound_copy(key: str, sha256: str, among: Sequence[Store] = ()) -> SoundCopy:
    """Reads the file through, from the archive and then from each replica, until one has the right hash."""
    for store in among or stores.copies():
        size = crc32 = 0
        try:
            for chunk in checked_chunks(store, key, sha256):
                size, crc32 = size + len(chunk), zlib.crc32(chunk, crc32)
        except OSError as error:
            logger.error("Cannot use %s in %s: %s", key, store, error)
        else:
            return SoundCopy(store, key, sha256, size, crc32)
    raise Damaged(key)


def read(key: str, sha256: str) -> bytes:
    """A small file, from the first copy that is sound."""
    for store in stores.copies():
        try:
            return b"".join(checked_chunks(store, key, sha256))
        except OSError as error:
            logger.error("Cannot use %s in %s: %s", key, store, error)
    raise Damaged(key)


def record_of(
    path: str, sha256: str = "", among: Sequence[Store] = (), names: Sequence[str] = (CLOSING, OPENING)
) -> tuple[Record, str] | None:
    """A folder's latest record and its hash, from the first copy that is sound. None if no copy has a record."""
    for name in (CLOSING,) if sha256 else names:
        faults = []
        for store in among or stores.copies():
            try:
                encoded = store.read(f"{path}/{name}")
                found = hashing.of_bytes(encoded)
                if sha256 in ("", found):
                    return Record.decode(encoded), found
                faults.append(f"{store}: it is not the one that the catalogue knows")
            except (FileNotFoundError, NotADirectoryError):
                continue
            except (OSError, BadRecord) as error:
                faults.append(f"{store}: {error}")
        if faults or sha256:
            raise BadRecord(f"No sound copy of {name} ({'; '.join(faults) or 'it is missing'})")
    return None


def digest(key: str, sha256: str, algorithm: str) -> str:
    """The file's hash by another algorithm, taken only from bytes that still match the known one."""
    other = hashing.hasher(algorithm)
    for chunk in sound_copy(key, sha256).chunks():
        other.update(chunk)
    return other.hexdigest()


@contextlib.contextmanager
def local_path(key: str, size: int) -> Iterator[Path]:
    """For tools that need a path. A file that we cut short must be our fault, not a verdict on its producer."""
    with stores.archive().local_path(key) as path:
        if path.stat().st_size != size:
            raise Damaged(key)
        yield path
