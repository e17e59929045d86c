"""Reads ZIPs as people make them. Members are streamed, and no name in a ZIP is ever used as a path on disk."""

import io
import posixpath
import stat
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from digip.hashing import CHUNK_SIZE
from digip.zips import methods, names
from digip.zips.errors import BadZip, DamagedZip, EncryptedZip

DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError)
"""What `zipfile` raises for a bad file. `BadZip` is a ValueError too."""
_LOCAL_HEADER = struct.Struct("<4s22xHH")
_LOCAL_SIGNATURE = b"PK\x03\x04"
_ENCRYPTED_FLAG = 0x1
_DIRECTORY_BYTES_PER_FILE = 1024
_OTHER_ARCHIVES = {b"Rar!": "RAR", b"7z\xbc\xaf": "7z", b"\x1f\x8b\x08": "gzip"}


@dataclass(frozen=True, slots=True)
class Limits:
    files: int
    unpacked_bytes: int


@dataclass(frozen=True, slots=True)
class Member:
    path: str
    """In NFC, with forward slashes, and without the folder that wraps the whole package."""
    entry: zipfile.ZipInfo

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    @property
    def size(self) -> int:
        return self.entry.file_size


class Archive:
    """An open ZIP whose directory has passed every check. Its data is checked as it is read."""

    def __init__(self, stream: IO[bytes], entries: list[zipfile.ZipInfo], limits: Limits) -> None:
        self._stream = stream
        spelt = list(zip(entries, names.spellings(entries), strict=True))
        names.check([spellings[0] for _, spellings in spelt])
        files = [
            (entry, [names.tidy(spelling) for spelling in spellings])
            for entry, spellings in spelt
            if not _is_folder(entry, spellings[0])
        ]
        self._wrapper = names.wrapper(paths[0] for _, paths in files)
        listed = [(Member(paths[0].removeprefix(f"{self._wrapper}/"), entry), paths) for entry, paths in files]
        self.members = tuple(member for member, paths in listed if not names.is_clutter(paths[0]))
        """The files, without folders and without what Finder and Explorer leave behind."""
        self.clutter = tuple(member for member, paths in listed if names.is_clutter(paths[0]))
        _check_members(self.members, limits)
        self._by_path = {path: member for member, paths in listed for path in paths[1:]}
        self._by_path |= {paths[0]: member for member, paths in listed}

    def find(self, path: str, folder: str = "") -> Member | None:
        """The file that an index in `folder` means by `path`, under any code page its name may be in.

        The path is tried from that folder and then from each one above it. Clutter is found too when asked for.
        """
        base = names.tidy(f"{self._wrapper}/{folder}")
        while True:
            member = self._by_path.get(posixpath.normpath(names.tidy(f"{base}/{path}")))
            if member or not base:
                return member
            base = posixpath.dirname(base)

    def chunks(self, member: Member) -> Iterator[bytes]:
        """A member's bytes, never more than it declares. They are sound only if the iteration ends."""
        size = checksum = 0
        try:
            for piece in methods.expand(member.entry.compress_type, self._packed(member)):
                size += len(piece)
                if size > member.size:
                    raise DamagedZip(f"ZIP danneggiato: «{member.path}» supera la dimensione che dichiara")
                checksum = zlib.crc32(piece, checksum)
                yield piece
        except methods.CorruptData as error:
            raise DamagedZip(f"ZIP danneggiato: «{member.path}» non si può decomprimere") from error
        if (size, checksum) != (member.size, member.entry.CRC):
            raise DamagedZip(f"ZIP danneggiato: «{member.path}» non supera il controllo CRC")

    def test(self) -> None:
        for member in self.members:
            for _ in self.chunks(member):
                pass

    def _packed(self, member: Member) -> Iterator[bytes]:
        self._stream.seek(member.entry.header_offset)
        signature, name_length, extra_length = _LOCAL_HEADER.unpack(self._stream.read(_LOCAL_HEADER.size))
        if signature != _LOCAL_SIGNATURE:
            raise methods.CorruptData
        start = self._stream.tell() + name_length + extra_length
        end = start + member.entry.compress_size
        for position in range(start, end, CHUNK_SIZE):
            self._stream.seek(position)
            yield self._stream.read(min(CHUNK_SIZE, end - position))


@contextmanager
def open_zip(path: Path, limits: Limits) -> Iterator[Archive]:
    """Raises BadZip for a fault of the file. An OSError is a fault of the disk."""
    with path.open("rb") as stream:
        yield Archive(stream, _entries(path, limits), limits)


@contextmanager
def open_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    """For a container or a package under verification, whose odd entries `open_zip` would refuse as a whole."""
    if entry.flag_bits & _ENCRYPTED_FLAG:
        raise EncryptedZip(entry.filename)
    # `zipfile` puts no bound on what one read of the other methods expands to, and no container format uses them.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise BadZip(entry.filename)
    if entry.header_offset < 0:
        raise DamagedZip(entry.filename)
    try:
        with archive.open(entry) as stream:
            yield stream
    except NotImplementedError as error:
        raise BadZip(entry.filename) from error
    except DAMAGE as error:
        raise DamagedZip(entry.filename) from error


class _DirectoryReader(io.FileIO):
    """Keeps `zipfile`, which loads the whole directory in one read, from loading an enormous one."""

    def __init__(self, path: Path, limits: Limits) -> None:
        super().__init__(path)
        self._limits = limits

    def read(self, size: int | None = -1, /) -> bytes:
        if size and size > CHUNK_SIZE + self._limits.files * _DIRECTORY_BYTES_PER_FILE:
            raise _too_many(self._limits)
        return super().read(size)


def _entries(path: Path, limits: Limits) -> list[zipfile.ZipInfo]:
    with _DirectoryReader(path, limits) as stream:
        start, size = stream.read(4), path.stat().st_size
        try:
            entries = zipfile.ZipFile(stream).infolist()
        except UnicodeDecodeError as error:
            raise BadZip("Un nome di file nello ZIP è dichiarato UTF-8 ma non lo è") from error
        except (zipfile.BadZipFile, NotImplementedError) as error:
            raise _unreadable(start) from error
    # Cut short after a stored ZIP (a .docx is one), a file ends with the directory of that inner ZIP.
    cut_short = start == _LOCAL_SIGNATURE and all(entry.header_offset for entry in entries)
    outside = any(entry.volume or not 0 <= entry.header_offset < size for entry in entries)
    overlapping = sum(entry.compress_size for entry in entries) > size
    if cut_short or outside or overlapping:
        raise _unreadable(_LOCAL_SIGNATURE)
    return entries


def _unreadable(start: bytes) -> BadZip:
    if not start:
        return DamagedZip("Il file è vuoto")
    # Windows sets a file's length before it copies the bytes, so a copy in progress may start with zeros.
    if b"PK".startswith(start[:2]) or not any(start):
        return DamagedZip("ZIP incompleto, danneggiato o diviso in più volumi: l'elenco dei file manca o è errato")
    other = next((kind for magic, kind in _OTHER_ARCHIVES.items() if start.startswith(magic)), None)
    return BadZip(f"Il file è un archivio {other}, non uno ZIP" if other else "Il file non è uno ZIP")


def _is_folder(entry: zipfile.ZipInfo, name: str) -> bool:
    return name.endswith(("/", "\\")) or (stat.S_ISDIR(entry.external_attr >> 16) and not entry.file_size)


def _too_many(limits: Limits) -> BadZip:
    return BadZip(f"Lo ZIP supera il limite di {limits.files} file (DIGIP_MAX_FILES)")


def _check_members(members: tuple[Member, ...], limits: Limits) -> None:
    if not members:
        raise BadZip("Lo ZIP non contiene alcun file")
    if len(members) > limits.files:
        raise _too_many(limits)
    if sum(member.size for member in members) > limits.unpacked_bytes:
        raise BadZip(
            f"Il contenuto dello ZIP supera il limite di {limits.unpacked_bytes} byte (DIGIP_MAX_UNPACKED_BYTES)"
        )
    seen: set[str] = set()
    for member in members:
        if member.path in seen:
            raise BadZip(f"Il nome «{member.path}» è ripetuto nello ZIP")
        seen.add(member.path)
        _check_entry(member)


def _check_entry(member: Member) -> None:
    entry = member.entry
    if not member.path:
        raise BadZip("Lo ZIP contiene un file senza nome")
    if entry.flag_bits & _ENCRYPTED_FLAG:
        raise EncryptedZip(f"ZIP cifrato: «{member.path}» è protetto da password")
    if stat.S_ISLNK(entry.external_attr >> 16):
        raise BadZip(f"«{member.path}» è un collegamento simbolico, non un file")
    if entry.compress_type not in methods.METHODS:
        raise BadZip(f"«{member.path}» usa un metodo di compressione non supportato ({entry.compress_type})")
