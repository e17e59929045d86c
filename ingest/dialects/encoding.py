"""Finds the real encoding of an index, whatever its declaration says."""

import codecs
import functools
import re
from dataclasses import dataclass

from digip import xmltools
from ingest.dialects.problems import InvalidIndex, Problem, quoted

EMPTY = "L'XMLSIP non può essere nullo o vuoto"
_BOMS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Python also knows codecs that are no character sets (rot13, punycode) or that hide markup (UTF-7).
_BYTE_CHARSETS = re.compile(r"utf-8|ascii|iso8859-\d+|cp(125\d|437|85\d)|mac-roman")
_DECLARATION = re.compile(r"<\?xml\s[^>]{0,200}\?>")
_DECLARED = re.compile(r"""(encoding\s*=\s*["'])([^"']*)""")
_PADDING = "\ufeff \t\r\n\x00\x1a"


@dataclass(frozen=True, slots=True)
class Decoded:
    data: bytes
    """The bytes to store."""
    encoding: str = ""
    """What to parse them with; empty when they speak for themselves."""
    note: str = ""
    """For the journal; empty when nothing happened."""


def decode(data: bytes, charset: str = "") -> Decoded:
    """Trusts the BOM, then `charset` (the part's), then valid UTF-8, then the declaration."""
    codec, text = _read(data, charset)
    bare = text.strip(_PADDING)
    if not bare:
        raise InvalidIndex([Problem(EMPTY)])
    declared = _declared(bare)
    marked = text.startswith("\ufeff")
    padded = text[marked] != "<" and bool(_DECLARATION.match(bare))
    if not padded and not text.rstrip().endswith(("\x00", "\x1a")):
        if _speaks_for_itself(data, codec, declared, marked):
            return Decoded(data)
        if not marked and _stands(data, declared) and _parser_knows(name := _label(codec)):
            return Decoded(data, name, f"Indice conservato come ricevuto e letto come {name}{_against(declared)}.")
    if declaration := _DECLARATION.match(bare):
        bare = _DECLARED.sub(r"\1UTF-8", declaration[0]) + bare[declaration.end() :]
    note = (
        f"Indice ricevuto in {_label(codec)}{_against(declared)}: così com'era non era XML ben formato, "
        "ed è conservato in UTF-8, senza caratteri estranei prima o dopo."
    )
    return Decoded(bare.encode(), "", note)


def text_of(data: bytes, charset: str = "") -> str:
    """Reads a short text, such as a form field or a file name, in `charset`, else UTF-8, else Windows-1252."""
    _, text = _first_reading(data, charset, "utf-8", "cp1252") or ("", data.decode("latin-1"))
    return text


def codec_named(name: str) -> str:
    """Python's name for an ASCII-compatible character set; empty if it is none that we read."""
    try:
        codec = codecs.lookup(name.strip()[:40]).name
    except (LookupError, ValueError):
        return ""
    return codec if _BYTE_CHARSETS.fullmatch(codec) else ""


def _read(data: bytes, charset: str) -> tuple[str, str]:
    codec = next((codec for bom, codec in _BOMS if data.startswith(bom)), "") or _unmarked_utf_16(data)
    if codec:
        try:
            return codec, data.decode(codec)
        except UnicodeDecodeError as error:
            raise _undecodable(data, _label(codec), error.start) from error
    declared = _declared(data[:1024].decode("latin-1").lstrip(_PADDING))
    if reading := _first_reading(data, charset, "utf-8", declared):
        return reading
    # An editor that saves as "ANSI" leaves the declaration alone. Damaged UTF-8 must not be mistaken for that.
    if not re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\xbf]{2}", data) and (
        reading := _first_reading(data, "cp1252")
    ):
        return reading
    raise _undecodable(data, declared or "UTF-8", _valid_utf_8_length(data))


def _first_reading(data: bytes, *names: str) -> tuple[str, str] | None:
    for codec in filter(None, map(codec_named, names)):
        # What calls itself Latin-1 and uses its control range is Windows-1252: that is where the euro sign is.
        windows = codec == "iso8859-1" and re.search(rb"[\x80-\x9f]", data)
        for candidate in ("cp1252", codec) if windows else (codec,):
            try:
                return candidate, data.decode(candidate)
            except UnicodeDecodeError:
                continue
    return None


def _unmarked_utf_16(data: bytes) -> str:
    return {(False, True, False, True): "utf-16-le", (True, False, True, False): "utf-16-be"}.get(
        tuple(byte == 0 for byte in data[:4]), ""
    )


def _valid_utf_8_length(data: bytes) -> int:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return error.start
    return len(data)


def _undecodable(data: bytes, name: str, position: int) -> InvalidIndex:
    message = f"l'indice contiene byte che non sono testo nella codifica {quoted(name)}"
    return InvalidIndex([Problem(message, line=data.count(b"\n", 0, position) + 1)])


def _declared(text: str) -> str:
    found = (declaration := _DECLARATION.match(text)) and _DECLARED.search(declaration[0])
    return found[2] if found else ""


def _speaks_for_itself(data: bytes, codec: str, declared: str, marked: bool) -> bool:
    if codec.startswith(("utf-16", "utf-32")):
        return marked and codec.startswith("utf-16") and declared.upper() in ("", "UTF-16")
    name = declared or "UTF-8"
    return _parser_knows(name) and (codec_named(name) == codec or data.isascii())


def _stands(data: bytes, declared: str) -> bool:
    """Whether a parser that believes the declaration would read these bytes, if to the wrong letters."""
    name = declared or "UTF-8"
    if b"\x00" in data[:4] or not _parser_knows(name):
        return False
    try:
        data.decode(codec_named(name))
    except UnicodeDecodeError:
        return False
    return True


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
