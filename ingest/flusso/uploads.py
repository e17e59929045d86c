"""When a file in a shared folder may be taken. Whoever writes it, a half-written ZIP is left alone.

Our SFTP server holds a shared lock on a file while it writes, and leaves a note of who wrote it and whether they
finished. Another server or a network share does neither, so there the ZIP itself must prove that it is whole.
"""

import fcntl
import json
import os
import stat
import time
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from digip import durability
from digip.producers.shared_folders import SharedFolders
from digip.xmltools import printable
from digip.zips.errors import BadZip, DamagedZip
from digip.zips.reader import Limits, open_zip
from ingest.dialects.encoding import text_of


@dataclass(frozen=True, slots=True)
class Patience:
    """For how many seconds a file must stay unchanged before it is taken."""

    whole: float
    closed: float
    """A damaged ZIP that its client closed, as it also does when someone interrupts it."""
    abandoned: float
    """A damaged ZIP that may still be arriving."""


@dataclass(frozen=True, slots=True)
class Note:
    user: str = ""
    size: int | None = None
    """None while the file is open."""
    closed: bool = False
    damaged_at: int | None = None
    """The file's change time when it last failed its test, so that gigabytes are not tested again and again."""
    taken_as: str = ""
    """Its folder and name, from when it is taken until it is answered, in case the database is lost meanwhile."""


class Notes:
    """One small file for each upload, named by its inode, which a rename keeps."""

    def __init__(self, folders: SharedFolders) -> None:
        self._folder = folders.private / "uploads"

    def read(self, status: os.stat_result) -> Note:
        try:
            note = Note(**json.loads(self._path(status).read_bytes()))
        except (FileNotFoundError, ValueError):
            return Note()
        return note if note.size in (None, status.st_size) else Note()

    def write(self, status: os.stat_result, note: Note) -> None:
        self._folder.mkdir(exist_ok=True)
        draft = self._folder / f"draft-{os.getpid()}"
        draft.write_text(json.dumps(asdict(note)))
        draft.replace(self._path(status))

    def forget(self, status: os.stat_result) -> None:
        self._path(status).unlink(missing_ok=True)

    def _path(self, status: os.stat_result) -> Path:
        return self._folder / str(status.st_ino)


@dataclass(frozen=True, slots=True)
class Upload:
    path: Path
    status: os.stat_result
    note: Note

    @property
    def quiet_for(self) -> float:
        # Clients set the modification time as they please; nobody can set the change time.
        return time.time() - self.status.st_ctime

    def may_be_ready(self, patience: Patience) -> bool:
        known_damaged = self.note.damaged_at == self.status.st_ctime_ns
        return self.quiet_for >= (self._wait_if_damaged(patience) if known_damaged else patience.whole)

    def is_ready(self, patience: Patience, limits: Limits, notes: Notes) -> bool:
        if self.quiet_for >= self._wait_if_damaged(patience) or not self._looks_unfinished(limits):
            return True
        if self.note.size is not None or not self.note.user:
            notes.write(
                self.status, Note(self.note.user, self.status.st_size, self.note.closed, self.status.st_ctime_ns)
            )
        return False

    def move(self, target: Path) -> bool:
        """Takes the file, unless someone is writing it or has touched it since we looked."""
        try:
            with self.path.open("rb") as stream:
                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if _version(self.path.lstat()) != _version(self.status):
                    return False
                self.path.rename(target)
                os.fsync(stream.fileno())
        except (BlockingIOError, FileNotFoundError):
            return False
        durability.fsync(target.parent)
        durability.fsync(self.path.parent)
        return True

    def _wait_if_damaged(self, patience: Patience) -> float:
        return patience.closed if self.note.closed else patience.abandoned

    def _looks_unfinished(self, limits: Limits) -> bool:
        try:
            with open_zip(self.path, limits) as archive:
                # Some clients write the pieces of a file out of order, so its end may be there before its middle.
                if not self.note.closed:
                    archive.test()
        except (DamagedZip, FileNotFoundError):
            return True
        except BadZip:
            return False
        return False


def waiting(folder: Path, notes: Notes, *, deep: bool) -> Iterator[Upload]:
    """The ZIPs in a folder. Links, hidden files and other names (`a.zip.part`) are not ours to take."""
    with suppress(FileNotFoundError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith("."):
                continue
            if deep and entry.is_dir(follow_symlinks=False):
                yield from waiting(Path(entry), notes, deep=True)
            elif entry.name.lower().endswith(".zip"):
                with suppress(FileNotFoundError):
                    status = entry.stat(follow_symlinks=False)
                    if stat.S_ISREG(status.st_mode):
                        yield Upload(Path(entry), status, notes.read(status))


def readable_name(raw: bytes) -> str:
    """SFTP does not say how names are encoded, and Windows clients may not use UTF-8."""
    return " ".join(printable(unicodedata.normalize("NFC", text_of(raw))).splitlines())[:255]


def _version(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_ino, status.st_size, status.st_ctime_ns
