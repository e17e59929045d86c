"""How much clamd really reads. It cannot be asked for its limits, so they are tried.

Without AlertExceedsMax it answers "OK" past any of them. Even with it, it silently cuts a ZIP's member
at MaxFileSize.
"""

import functools
import io
import secrets
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from django.conf import settings
from django.core.cache import cache
from redis import RedisError

from digip.hashing import CHUNK_SIZE
from digip.zips.errors import BadZip
from digip.zips.reader import Archive, Limits, Member, open_zip
from ingest.rules.clamd import Clamd, NotScanned, Unreachable

# Backwards, so that no scanner takes this module for the test file.
EICAR = rb"*H+H$!ELIF-TSET-SURIVITNA-DRADNATS-RACIE$}7)CC7)^P(45XZP\4[PA@%P!O5X"[::-1]

_MIB = 1024**2
_ZIP = b"PK\x03\x04"
_SURELY_READ = _MIB
_USUALLY_READ = 25 * _MIB  # Debian's MaxFileSize
_PAST_ANY_RECURSION = 120
_MOST_NESTING = 16
_ZIP_OVERHEAD = 4096
_REMEMBER_SECONDS = 3600


class Reach:
    """What one daemon has shown that it reads. Use it for one SIP: the daemon may be restarted with other limits."""

    def __init__(self, scanner: Clamd) -> None:
        self.scanner = scanner
        self._shown = _SURELY_READ

    @functools.cached_property
    def reports_limits(self) -> bool:
        """A yes is remembered, because each trial leaves an alert in the daemon's log."""
        key = f"clamd:{self.scanner.address}:reports-limits"
        with suppress(RedisError):
            if cache.get(key):
                return True
        reports = self.tries_reporting()
        with suppress(RedisError):
            cache.set(key, reports, _REMEMBER_SECONDS)
        return reports

    def tries_reporting(self) -> bool:
        return not self._passes(iter([_nested_zips()]))

    def scan(self, path: Path, scratch: Path) -> str | None:
        """As `Clamd.scan`, but clean only if the daemon reads as much as the file's largest part."""
        if said := self.scanner.scan(path):
            return said
        self._shown = max(self._shown, path.stat().st_size)
        size = _largest_part(path, scratch)
        if size > settings.VIRUS_CHECK_MAX_BYTES or not self._reads(size):
            raise NotScanned(f"l'antivirus non legge per intero un contenuto di {size / _MIB:.1f} MB")
        return None

    def takes(self, size: int) -> bool:
        if size > self._shown and self._passes(_filler(size)):
            self._shown = size
        return size <= self._shown

    def knows_test_signature(self) -> bool:
        return bool(self.scanner.scan_stream([EICAR]))

    def finds_signature_at(self, size: int, scratch: Path) -> bool:
        """At the end of a ZIP's member of that size. The member is a ZIP too, as EICAR must start a file."""
        path = scratch / "deep.zip"
        with (
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as outer,
            outer.open("member.zip", "w", force_zip64=size >= zipfile.ZIP64_LIMIT) as member,
            zipfile.ZipFile(member, "w") as inner,
        ):
            with inner.open("filler", "w", force_zip64=size >= zipfile.ZIP64_LIMIT) as filler:
                filler.writelines(_filler(size - _ZIP_OVERHEAD))
            inner.writestr("test", EICAR, zipfile.ZIP_DEFLATED)
        with suppress(NotScanned):
            return bool(self.scanner.scan(path))
        return False

    def _reads(self, size: int) -> bool:
        return self.takes(size) if self.reports_limits else size <= _USUALLY_READ

    def _passes(self, data: Iterator[bytes]) -> bool:
        try:
            return self.scanner.scan_stream(data) is None
        except Unreachable:
            raise
        except NotScanned:
            return False


def _largest_part(path: Path, scratch: Path, depth: int = 0) -> int:
    """The size of the file or, if larger, of a member of it, at any depth of ZIPs. Raises NotScanned if unknown."""
    with path.open("rb") as file:
        if file.read(len(_ZIP)) != _ZIP:
            return path.stat().st_size
    if depth > _MOST_NESTING:
        raise NotScanned("contiene troppi ZIP uno dentro l'altro")
    try:
        with open_zip(path, Limits(settings.MAX_FILES, settings.MAX_UNPACKED_BYTES)) as archive:
            members = (*archive.members, *archive.clutter)
            return max(path.stat().st_size, *(_largest_in(archive, member, scratch, depth) for member in members))
    except BadZip as error:
        raise NotScanned(f"non se ne può misurare il contenuto ({error})") from error


def _largest_in(archive: Archive, member: Member, scratch: Path, depth: int) -> int:
    start = next(filter(None, archive.chunks(member)), b"")
    if member.size > settings.VIRUS_CHECK_MAX_BYTES or not start.startswith(_ZIP):
        return member.size
    inner = scratch / f"inner-{depth}.zip"
    with inner.open("wb") as file:
        file.writelines(archive.chunks(member))
    return _largest_part(inner, scratch, depth + 1)


def _filler(size: int) -> Iterator[bytes]:
    """It starts differently each time, or clamd would answer from its cache of clean files."""
    block = (b"\1" + secrets.token_bytes(16)).ljust(CHUNK_SIZE, b"\1")
    for start in range(0, size, CHUNK_SIZE):
        yield block[: size - start]


@functools.cache
def _nested_zips() -> bytes:
    data = b"DigiP: does this scanner report its limits?"
    for _ in range(_PAST_ANY_RECURSION):
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            archive.writestr("inner.zip", data)
        data = buffer.getvalue()
    return data
