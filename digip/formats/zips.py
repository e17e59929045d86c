"""ZIP and what is built on it: office files, and ASiC containers with their documents."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from digip.formats import pronom
from digip.formats.format import Format
from digip.hashing import chunks
from digip.zips.reader import DAMAGE, open_entry

MAGIC = b"PK\x03\x04"
MIME = "application/zip"
ASIC = ("application/vnd.etsi.asic-s+zip", "application/vnd.etsi.asic-e+zip")
MOST_MEMBERS = 1000
MOST_UNPACKED = 4 * 1024**3

_WHOLE_SIZE = 8 * 1024 * 1024
_MOST_DIRECTORY = 16 * 1024 * 1024
_MEMBER_HEAD = 16 * 1024


class CannotUnpack(Exception):
    """The archive is damaged, encrypted or beyond the limits."""


class _Guarded(io.BufferedReader):
    """`zipfile` reads the whole directory at once and takes ten times its size in memory."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > _MOST_DIRECTORY:
            raise zipfile.BadZipFile("The directory is too large")
        return super().read(size)

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        if whence == io.SEEK_SET and offset < 0:
            raise zipfile.BadZipFile("An offset points outside the file")
        return super().seek(offset, whence)


def identify(path: Path) -> Format | None:
    """Siegfried scans all of a ZIP that is no known container, so of a large one it gets a model."""
    if path.stat().st_size > _WHOLE_SIZE:
        with suppress(*DAMAGE):
            return pronom.of_bytes(_model(path))
    return pronom.of_ends(path, _WHOLE_SIZE)


def documents(path: Path, target: Path) -> Iterator[str]:
    """Unpacks each document of an ASiC into `target` in turn, and yields its name."""
    try:
        with _Guarded(io.FileIO(path)) as file, zipfile.ZipFile(file) as archive:
            members = [member for member in archive.infolist() if _is_document(member)]
            if len(members) > MOST_MEMBERS or sum(member.file_size for member in members) > MOST_UNPACKED:
                raise CannotUnpack
            for member in members:
                with open_entry(archive, member) as source, target.open("wb") as copy:
                    copy.writelines(chunks(source))
                yield member.filename
    except DAMAGE as error:
        raise CannotUnpack from error


def _is_document(member: zipfile.ZipInfo) -> bool:
    name = member.filename  # It may be empty, and then `is_dir` raises.
    return not (name.endswith("/") or name == "mimetype" or name.startswith("META-INF/"))


def _model(path: Path) -> bytes:
    """A small ZIP with the start of each member near the top, which is where container signatures look."""
    model = io.BytesIO()
    with _Guarded(io.FileIO(path)) as file, zipfile.ZipFile(file) as archive, zipfile.ZipFile(model, "w") as copy:
        by_name = {member.filename: member for member in archive.infolist() if member.filename}
        for name in sorted(by_name, key=lambda name: name.count("/"))[:100]:
            head = b""
            with suppress(*DAMAGE), open_entry(archive, by_name[name]) as member:
                head = member.read(_MEMBER_HEAD)
            # Compressed, so that a PDF inside does not show through.
            copy.writestr(name, head, zipfile.ZIP_DEFLATED)
    return model.getvalue()
