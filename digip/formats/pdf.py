"""PDF, the format of most files: identified from an excerpt, and checked for a password.

PRONOM tells the kinds of PDF apart by the header, the end marker and a few words that may stand anywhere.
Finding those words here and showing Siegfried only their surroundings gives its answer in a fraction of its time.
"""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

from digip.formats import pronom
from digip.formats.format import PDF, Format

logger = logging.getLogger(__name__)

HEADER = re.compile(rb"(?:\xef\xbb\xbf|[\s\0])*(%PDF-\d\.\d)")
# Readers accept a kilobyte of anything before the header, and some web applications leave it there.
LATE_HEADER = re.compile(rb".{0,1024}?(%PDF-\d\.\d).{1,256}?\d obj", re.DOTALL)
NEEDS_PASSWORD = "il PDF è protetto da una password, senza la quale non si apre"
RESTRICTED = "il PDF è cifrato: si apre, ma una password ne limita l'uso"
TRUNCATED = "il PDF non ha il marcatore di fine: potrebbe essere incompleto"

# Between them, these are in every PRONOM signature for PDF/A, /UA, /X, /E, portfolios and Illustrator files.
_MARKERS = (b"pdfaid", b"pdfuaid", b"GTS_PDFX", b"ISO_PDFE", b"/Collection ", b"AIPrivateData", b"%AI5_FileFormat")
_ENCRYPT = re.compile(rb"/Encrypt[\s<]")
_AROUND = 256
_MOST_HITS = 16
_BLOCK = 4 * 1024 * 1024
_REACH = 16 * _BLOCK


def identify(path: Path, header: bytes) -> Format:
    excerpts, encrypted, ends = [header], False, False
    with path.open("rb") as file:
        for block in _blocks(file, path.stat().st_size):
            excerpts += _excerpts(block)
            encrypted = encrypted or _ENCRYPT.search(block) is not None
            ends = (end := block.rfind(b"%%EOF")) >= 0 and block.find(b" 0 obj", end) < 0
    found = pronom.of_excerpt(b"\n".join([*excerpts, b"%%EOF\n"])) or Format(PDF, name="Portable Document Format")
    warnings = [*(_protection(path) if encrypted else ()), *(() if ends else (TRUNCATED,))]
    return replace(found, mime=PDF, warnings=tuple(warnings))


def _blocks(file: IO[bytes], size: int) -> Iterator[bytes]:
    """Overlapping blocks, the last of them whole. Of a huge file, only those near its ends, where metadata is."""
    last = max(size - _BLOCK, 0)
    for start in (*range(0, last, _BLOCK - 2 * _AROUND), last):
        if start < _REACH or start > size - _REACH:
            file.seek(start)
            yield file.read(min(_BLOCK, size))


def _excerpts(block: bytes) -> list[bytes]:
    spans: list[list[int]] = []
    for at in sorted(at for marker in _MARKERS for at in _hits(block, marker)):
        if spans and at - _AROUND <= spans[-1][1]:
            spans[-1][1] = at + _AROUND
        else:
            spans.append([max(at - _AROUND, 0), at + _AROUND])
    return [block[start:end] for start, end in spans]


def _hits(block: bytes, marker: bytes) -> Iterator[int]:
    at = -1
    for _ in range(_MOST_HITS):
        if (at := block.find(marker, at + 1)) < 0:
            return
        yield at


def _protection(path: Path) -> tuple[str, ...]:
    """The word may be only in the text or in an attachment, so a real reader decides."""
    from pyhanko.pdf_utils.crypt import AuthStatus, StandardSecurityHandler
    from pyhanko.pdf_utils.reader import PdfFileReader

    try:
        with path.open("rb") as file:
            reader = PdfFileReader(file, strict=False)
            if not reader.encrypted:
                return ()
            standard = isinstance(reader.security_handler, StandardSecurityHandler)
            return (RESTRICTED if standard and reader.decrypt(b"").status != AuthStatus.FAILED else NEEDS_PASSWORD,)
    except OSError:
        raise
    except Exception:  # A damaged PDF can raise nearly anything in the reader.
        logger.debug("Cannot read the encryption of %s", path, exc_info=True)
        return ("il PDF sembra cifrato, ma la sua protezione non è leggibile",)
