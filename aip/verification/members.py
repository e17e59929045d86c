"""The files of a ZIP under verification. They are streamed, and their names never touch the disk."""

import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from aip.verification.findings import Fault, Rejected, Remark
from digip import hashing
from digip.zips import names
from digip.zips.errors import BadZip, DamagedZip, EncryptedZip
from digip.zips.reader import DAMAGE, open_entry

MAX_EVIDENCE_BYTES = 256 * 1024 * 1024
"""The largest index, elenco or seal. These alone are held in memory."""


class Members:
    """A package that was unpacked and zipped again reads the same: its wrapping folder is passed over."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        entries = archive.infolist()
        spelt = zip(entries, (spellings[0] for spellings in names.spellings(entries)), strict=True)
        files = [
            (names.tidy(name), entry) for entry, name in spelt if entry.file_size or not name.endswith(("/", "\\"))
        ]
        wrapper = names.wrapper(path for path, _ in files)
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
        try:
            with open_entry(self._archive, self._entries[path]) as stream:
                yield stream
        except EncryptedZip as error:
            raise Rejected(Remark(Fault.ENCRYPTED, path)) from error
        except (DamagedZip, OSError) as error:
            raise Rejected(Remark(Fault.DAMAGED, path)) from error
        except BadZip as error:
            raise Rejected(Remark(Fault.COMPRESSION, path)) from error


@contextmanager
def opened(stream: IO[bytes]) -> Iterator[Members]:
    began_as_zip = stream.read(4) == b"PK\x03\x04"
    try:
        archive = zipfile.ZipFile(stream)
    except (*DAMAGE, OSError) as error:
        raise Rejected(Remark(Fault.BROKEN_ZIP if began_as_zip else Fault.NOT_A_ZIP)) from error
    with archive:
        yield Members(archive)
