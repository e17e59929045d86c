"""The files of a ZIP under verification. They are streamed, and their names never touch the disk."""

import posixpath
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from aip.verification.findings import Fault, Rejected, Remark
from digip import hashing
from digip.zips import names

MAX_EVIDENCE_BYTES = 256 * 1024 * 1024
"""The largest index, elenco or seal. These alone are held in memory."""

_ENCRYPTED_FLAG = 0x1
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, OverflowError)


class Members:
    """A package that was unpacked and zipped again reads the same: its wrapping folder is passed over."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        entries = archive.infolist()
        spelt = zip(entries, (spellings[0] for spellings in names.spellings(entries)), strict=True)
        files = [
            (names.tidy(name), entry) for entry, name in spelt if entry.file_size or not name.endswith(("/", "\\"))
        ]
        folders = [posixpath.dirname(path) for path, _ in files if not names.is_clutter(path)]
        wrapper = posixpath.commonpath(folders or [""])
        files = [(path.removeprefix(f"{wrapper}/"), entry) for path, entry in files]
        self._entries = dict(files)
        self.repeated = sorted(path for path, count in Counter(path for path, _ in files).items() if count > 1)
        self.unpacked_bytes = sum(entry.file_size for entry in entries)

    def __contains__(self, path: object) -> bool:
        return path in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def head(self, path: str, size: int) -> bytes:
        with self._open(path) as stream:
            return stream.read(size)

    def read(self, path: str) -> bytes:
        if self._entries[path].file_size > MAX_EVIDENCE_BYTES:
            raise Rejected(Remark(Fault.TOO_LARGE, path))
        with self._open(path) as stream:
            return b"".join(hashing.chunks(stream))

    def digest(self, path: str, algorithm: str) -> str:
        with self._open(path) as stream:
            return hashing.of_stream(stream, algorithm)

    @contextmanager
    def _open(self, path: str) -> Iterator[IO[bytes]]:
        entry = self._entries[path]
        if entry.flag_bits & _ENCRYPTED_FLAG:
            raise Rejected(Remark(Fault.ENCRYPTED, path))
        # `zipfile` puts no bound on what one read of the other methods expands to.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise Rejected(Remark(Fault.COMPRESSION, path))
        try:
            with self._archive.open(entry) as stream:
                yield stream
        except NotImplementedError as error:
            raise Rejected(Remark(Fault.COMPRESSION, path)) from error
        except _DAMAGE as error:
            raise Rejected(Remark(Fault.DAMAGED, path)) from error


@contextmanager
def opened(stream: IO[bytes]) -> Iterator[Members]:
    began_as_zip = stream.read(4) == b"PK\x03\x04"
    try:
        archive = zipfile.ZipFile(stream)
    except (*_DAMAGE, NotImplementedError) as error:
        raise Rejected(Remark(Fault.BROKEN_ZIP if began_as_zip else Fault.NOT_A_ZIP)) from error
    with archive:
        yield Members(archive)
