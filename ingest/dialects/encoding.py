"""Finds the real encoding of an index, whatever its declaration says."""

import codecs
import contextlib
import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from digip import xmltools
from digip.formats import text
from digip.hashing import CHUNK_SIZE
from ingest.dialects.problems import IndexProblem, InvalidIndex, quoted

EMPTY = "L'XMLSIP non può essere nullo o vuoto"
# Python also knows codecs that are no character sets (rot13, punycode) or that hide markup (UTF-7).
_BYTE_CHARSETS = re.compile(r"utf-8|ascii|iso8859-\d+|cp(125\d|437|85\d)|mac-roman")
_DECLARATION = re.compile(rb"<\?xml\s[^>]{0,200}\?>")
_DECLARED = re.compile(rb"""(encoding\s*=\s*["'])([^"']*)""")
_LEADING = re.compile(rb"(?:\xef\xbb\xbf|[\s\x00]++)*+")
_ONLY_PADDING = re.compile(rb"[\s\x00\x1a]*+")
_ITALIAN_IN_UTF_8 = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\xbf]{2}")
_TRANSCODED = re.compile(r"Indice ricevuto in ((?!UTF)[\w-]+)")


@dataclass(frozen=True, slots=True)
class Decoded:
    data: bytes
    """The bytes to store."""
    encoding: str = ""
    """What to parse them with; empty when they speak for themselves."""
    note: str = ""
    """For the journal; empty when nothing happened."""


def decode(data: bytes, charset: str = "") -> Decoded:
    """Trusts the BOM, then valid UTF-8, then `charset` (the part's), then the declaration.

    Libraries label a part without looking at it, while text in a code page is next to never valid UTF-8.
    """
    codec = _codec_of(data, charset)
    utf_8 = data if codec == "utf-8" else b"".join(piece.encode() for piece in _pieces(data, codec))
    start, marked = _start(utf_8), utf_8.startswith(codecs.BOM_UTF8)
    if _ONLY_PADDING.fullmatch(utf_8, start):
        raise InvalidIndex([IndexProblem(EMPTY)])
    declared, declaration = _declared(utf_8), _DECLARATION.match(utf_8, start)
    padded = declaration and start > marked * len(codecs.BOM_UTF8)
    if not padded and not utf_8[-64:].rstrip().endswith((b"\x00", b"\x1a")):
        if _speaks_for_itself(data, codec, declared, marked):
            return Decoded(data)
        if not marked and _stands(data, declared) and _parser_knows(name := _label(codec)):
            return Decoded(data, name, f"Indice conservato come ricevuto e letto come {name}{_against(declared)}.")
    opening = _DECLARED.sub(rb"\1UTF-8", declaration[0]) if declaration else b""
    rest = utf_8[declaration.end() if declaration else start :].rstrip(b" \t\r\n\x00\x1a")
    note = (
        f"Indice ricevuto in {_label(codec)}{_against(declared)}: così com'era non era XML ben formato, "
        "ed è conservato in UTF-8, senza caratteri estranei prima o dopo."
    )
    return Decoded(opening + rest, "", note)


def decode_stored(data: bytes, encoding: str = "", journal: str = "") -> Decoded:
    """How an index in the archive reads, where release 1.0.0 may have believed its part's charset over valid UTF-8.

    `encoding` is the SIP's. `journal` is the message of its receipt, which tells whether it was transcoded.
    """
    if transcoded := _TRANSCODED.search(journal):
        with contextlib.suppress(UnicodeError, LookupError):
            received = data.decode().encode(transcoded[1])
            if not _bad_line(received, "utf-8"):
                return Decoded(received)
    return Decoded(data, encoding) if _bad_line(data, "utf-8") else decode(data)


def text_of(data: bytes, charset: str = "") -> str:
    """Reads a short text, such as a form field or a file name: by its BOM, else in UTF-8, `charset` or Windows-1252."""
    if (codec := text.marked(data)) and not _bad_line(data, codec):
        return data.decode(codec).removeprefix("\ufeff")
    return data.decode(_first_fitting(data, "utf-8", charset, "cp1252") or "latin-1")


def codec_named(name: str) -> str:
    """Python's name for an ASCII-compatible character set; empty if it is none that we read."""
    try:
        codec = codecs.lookup(name.strip()[:40]).name
    except (LookupError, ValueError):
        return ""
    return codec if _BYTE_CHARSETS.fullmatch(codec) else ""


def _codec_of(data: bytes, charset: str) -> str:
    if codec := text.marked(data) or _unmarked_utf_16(data):
        if _bad_line(data, codec):
            raise _undecodable(data, codec)
        return codec
    declared = _declared(data)
    if not _bad_line(data, "utf-8"):
        return "utf-8"
    # Under a library's default label, one stray byte would otherwise garble every accent.
    if codec := _first_fitting(data, "" if charset and _is_mostly_utf_8(data) else charset, declared):
        return codec
    if declared and not codec_named(declared) and not declared.lower().startswith("utf"):
        raise InvalidIndex([IndexProblem(f"la codifica {quoted(declared)} non è supportata; usare UTF-8", line=1)])
    # An editor that saves as "ANSI" leaves the declaration alone. Damaged UTF-8 must not be mistaken for that.
    if not _ITALIAN_IN_UTF_8.search(data) and (codec := _first_fitting(data, "cp1252")):
        return codec
    raise _undecodable(data, codec_named(declared) or "utf-8")


def _first_fitting(data: bytes, *names: str) -> str:
    for codec in filter(None, map(codec_named, names)):
        # What calls itself Latin-1 and uses its control range is Windows-1252: that is where the euro sign is.
        windows = codec == "iso8859-1" and re.search(rb"[\x80-\x9f]", data)
        for candidate in ("cp1252", codec) if windows else (codec,):
            if not _bad_line(data, candidate):
                return candidate
    return ""


def _is_mostly_utf_8(data: bytes) -> bool:
    strays = sum(piece.count("\ufffd") for piece in _pieces(data, "utf-8", "replace"))
    return sum(1 for _ in _ITALIAN_IN_UTF_8.finditer(data)) > strays


def _pieces(data: bytes, codec: str, errors: str = "strict") -> Iterator[str]:
    """Piece by piece, because one emoji makes a whole string take four bytes a character."""
    chunks = (data[start : start + CHUNK_SIZE] for start in range(0, len(data), CHUNK_SIZE))
    return codecs.iterdecode(chunks, codec, errors)


def _bad_line(data: bytes, codec: str) -> int | None:
    line = 1
    try:
        for piece in _pieces(data, codec):
            line += piece.count("\n")
    except UnicodeDecodeError as error:
        return line + error.object.count(b"\n", 0, error.start)
    return None


def _unmarked_utf_16(data: bytes) -> str:
    zeros = [byte == 0 for byte in data[:4]]
    return "utf-16-le" if zeros == [False, True] * 2 else "utf-16-be" if zeros == [True, False] * 2 else ""


def _undecodable(data: bytes, codec: str) -> InvalidIndex:
    message = f"l'indice contiene byte che non sono testo nella codifica {_label(codec)}"
    return InvalidIndex([IndexProblem(message, line=_bad_line(data, codec))])


def _start(data: bytes) -> int:
    leading = _LEADING.match(data)
    return leading.end() if leading else 0


def _declared(data: bytes) -> str:
    found = (declaration := _DECLARATION.match(data, _start(data))) and _DECLARED.search(declaration[0])
    return xmltools.printable(found[2].decode("latin-1")) if found else ""


def _speaks_for_itself(data: bytes, codec: str, declared: str, marked: bool) -> bool:
    if codec.startswith(("utf-16", "utf-32")):
        return marked and codec.startswith("utf-16") and declared.upper() in ("", "UTF-16")
    name = declared or "UTF-8"
    return _parser_knows(name) and (codec_named(name) == codec or data.isascii())


def _stands(data: bytes, declared: str) -> bool:
    """Whether a parser that believes the declaration would read these bytes, if to the wrong letters."""
    name = declared or "UTF-8"
    return b"\x00" not in data[:4] and _parser_knows(name) and not _bad_line(data, codec_named(name))


@functools.lru_cache(maxsize=32)
def _parser_knows(name: str) -> bool:
    try:
        xmltools.parse(f'<?xml version="1.0" encoding="{name}"?><a/>'.encode())
    except xmltools.BadXml:
        return False
    return bool(codec_named(name))


def _label(codec: str) -> str:
    return re.sub(r"^cp(?=125)", "windows-", codec).replace("iso8859", "iso-8859").upper()


def _against(declared: str) -> str:
    return f" (la dichiarazione indica {quoted(declared)})" if declared else ""
