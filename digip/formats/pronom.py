"""Asks PRONOM, through Siegfried."""

import functools
import os
import tempfile
from pathlib import Path

from digip.formats.format import Format

_EVIDENCE = ("byte match", "container name", "xml match", "riff match")
# Where PRONOM's media type is missing, wrong, or not the one in use.
_MEDIA_TYPES = {
    "fmt/62": "application/vnd.ms-excel",
    "fmt/199": "video/mp4",
    "fmt/484": "application/x-7z-compressed",
    "fmt/1828": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "fmt/1917": "image/tiff",
    "x-fmt/248": "application/vnd.ms-outlook-pst",
    "x-fmt/249": "application/vnd.ms-outlook-pst",
    **{f"fmt/{number}": "application/rtf" for number in range(45, 54)},
}
_END_SIZE = 512 * 1024
_PROTECTED = ("fmt/494", "fmt/754", "fmt/755")


def of_file(path: Path) -> Format | None:
    """The match that the bytes support, if any. Its `mime` is empty where PRONOM records none."""
    # The Go runtime starts at import and does not survive a fork, so only the process that identifies imports it.
    import pygfried

    with path.open("rb") as file:
        # Named by its descriptor: Siegfried would lean on a suffix, and takes only names that are UTF-8.
        report = pygfried.identify(f"/dev/fd/{file.fileno()}", detailed=True)
    for match in report["files"][0]["matches"]:
        if any(evidence in match["basis"] for evidence in _EVIDENCE):
            puid, name, version = match["id"], match["format"], match["version"]
            mime = _MEDIA_TYPES.get(puid) or match["mime"].partition(",")[0].strip().lower()
            label = name if version in name else f"{name} {version}"
            warnings = ("il file è protetto da una password",) if puid in _PROTECTED else ()
            return Format(mime, puid, label, warnings=warnings)
    return None


def of_bytes(data: bytes) -> Format | None:
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        return of_file(Path(file.name))


of_excerpt = functools.lru_cache(maxsize=64)(of_bytes)
"""For short excerpts that many files have in common."""


def of_ends(path: Path, whole_up_to: int = 2 * _END_SIZE) -> Format | None:
    """Siegfried reads some 20 MB a second and maps what it reads, so of a large file it gets only the two ends."""
    if path.stat().st_size <= whole_up_to:
        return of_file(path)
    with path.open("rb") as file:
        head = file.read(_END_SIZE)
        file.seek(-_END_SIZE, os.SEEK_END)
        return of_bytes(head + file.read(_END_SIZE))
