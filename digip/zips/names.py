"""The names in a ZIP: their unmarked code page, their separators, and the clutter that desktops add."""

import posixpath
import re
import struct
import unicodedata
import zlib
from collections.abc import Iterable, Sequence
from zipfile import ZipInfo

from digip.zips.errors import BadZip

_UTF8_FLAG = 0x800
_UNICODE_PATH_FIELD = 0x7075
_CODE_PAGES = ("cp850", "cp1252", "cp437")
_USUAL_IN_ITALIAN = "àèéìòùÀÈÉÌÒÙ°’–€"
_CLUTTER = re.compile(r"(^|/)(__MACOSX/.*|\._[^/]*|\.DS_Store|(eh)?thumbs\.db|desktop\.ini)$", re.IGNORECASE)
_DRIVE = re.compile(r"[A-Za-z]:/")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def spellings(entries: Sequence[ZipInfo]) -> list[tuple[str, ...]]:
    """For each entry, what its name may be, likeliest first.

    A ZIP does not say which code page it uses. One program wrote all its names, so they are judged together.
    """
    certain = [_certain_name(entry) for entry in entries]
    doubtful = b"/".join(_raw_name(entry) for entry, name in zip(entries, certain, strict=True) if name is None)
    pages = sorted(_CODE_PAGES, key=lambda page: -_plausibility(doubtful.decode(page, "replace")))
    return [
        (name,) if name is not None else tuple(_raw_name(entry).decode(page, "replace") for page in pages)
        for entry, name in zip(entries, certain, strict=True)
    ]


def tidy(name: str) -> str:
    """NFC, forward slashes, and no empty or `.` steps."""
    steps = unicodedata.normalize("NFC", name).replace("\\", "/").split("/")
    return "/".join(step for step in steps if step not in ("", "."))


def check(names: Sequence[str]) -> None:
    """Refuses a name that points outside the package. Some libraries start *every* name with a slash."""
    paths = [name.replace("\\", "/") for name in names]
    all_rooted = all(path.startswith("/") for path in paths)
    for name, path in zip(names, paths, strict=True):
        if _CONTROL.search(name):
            raise BadZip(f"Il nome {name!r} contiene caratteri di controllo")
        if ".." in path.split("/") or _DRIVE.match(path) or (path.startswith("/") and not all_rooted):
            raise BadZip(f"Il percorso «{name}» esce dal pacchetto")


def is_clutter(path: str) -> bool:
    return bool(_CLUTTER.search(path))


def wrapper(paths: Iterable[str]) -> str:
    """The folder that holds all the files, as when a package is unpacked and zipped again."""
    return posixpath.commonpath([posixpath.dirname(path) for path in paths if not is_clutter(path)] or [""])


def _raw_name(entry: ZipInfo) -> bytes:
    return entry.orig_filename.encode("cp437")


def _certain_name(entry: ZipInfo) -> str | None:
    if entry.flag_bits & _UTF8_FLAG:
        return entry.orig_filename
    raw = _raw_name(entry)
    try:
        return (_unicode_path(entry.extra, raw) or raw).decode("utf-8")
    except UnicodeDecodeError:
        return None


def _unicode_path(extra: bytes, raw_name: bytes) -> bytes:
    """The UTF-8 copy of the name that WinZip and WinRAR add, unless the entry was renamed since."""
    while len(extra) >= 4:
        field, size = struct.unpack_from("<HH", extra)
        if field == _UNICODE_PATH_FIELD and extra[4:9] == struct.pack("<BI", 1, zlib.crc32(raw_name)):
            return extra[9 : 4 + size]
        extra = extra[4 + size :]
    return b""


def _plausibility(text: str) -> int:
    return sum(_weight(character) for character in text if not character.isascii())


def _weight(character: str) -> int:
    if character in _USUAL_IN_ITALIAN:
        return 3
    if character in "çñäöüßáíóúâêîôëï":
        return 2
    return 0 if unicodedata.name(character, "").startswith("LATIN") else -2
