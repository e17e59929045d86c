"""Identifies a file: envelopes are opened first, then PRONOM is asked, and libmagic where PRONOM cannot tell."""

import functools
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from digip.formats import pdf, pronom, text, zips
from digip.formats.format import BINARY, EMPTY, PDF, TEXT, UNKNOWN, Format
from digip.signatures import envelopes
from digip.signatures.envelopes import Kind

if TYPE_CHECKING:
    import magic

_HEAD_SIZE = 64 * 1024
_OLE2 = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_OLE2_WHOLE_SIZE = 64 * 1024 * 1024
_OFFICE = ("application/vnd.openxmlformats-officedocument.", "application/vnd.oasis.opendocument.")
_NOT_EXAMINED = "contenuto non esaminato"
_DICOM = Format("application/dicom", "fmt/574", "Digital Imaging and Communications in Medicine File Format")
_ENVELOPES = {
    Kind.P7M: Format(Kind.P7M.mime, "fmt/670", "PKCS #7 Cryptographic Message File"),
    Kind.P7S: Format(Kind.P7S.mime, "", "PKCS #7 detached signature", also=(Kind.P7M.mime,)),
    Kind.TSD: Format(Kind.TSD.mime, "", "Time-stamped data (RFC 5544)"),
    Kind.M7M: Format(Kind.M7M.mime, "", "Time-stamped document (M7M)"),
    Kind.TSR: Format(Kind.TSR.mime, "", "Timestamp (RFC 3161)"),
}


def identify(
    path: Path, name: str = "", scratch: PathLike[str] | None = None, max_depth: int = envelopes.MAX_DEPTH
) -> Format:
    """What the bytes are. Damaged input never raises.

    `name`, the file's original name, only tells apart kinds of text, such as CSV and TXT.
    What an envelope holds is unpacked under `scratch` for as long as the call lasts.
    """
    return _identify(path, name or path.name, scratch, max_depth, in_asic=False)


def _identify(path: Path, name: str, scratch: PathLike[str] | None, max_depth: int, *, in_asic: bool) -> Format:
    contents: tuple[Format, ...] = ()
    with envelopes.opened(path, scratch, max_depth) as opened:
        if document := (opened.content if opened.layers else path):
            found = _bare(document, envelopes.inner_name(name))
            # An ASiC inside another stays shut: archives that hold archives have no bound.
            if found.mime in zips.ASIC and in_asic:
                found = replace(found, warnings=(f"{_NOT_EXAMINED}: il contenitore è dentro un altro",))
            elif found.mime in zips.ASIC:
                found = _with_documents(found, document, scratch, max_depth)
            contents = (found,)
    warnings: tuple[str, ...] = (f"{_NOT_EXAMINED}: {opened.problem.italian}",) if opened.problem else ()
    for layer in reversed(opened.layers):
        contents, warnings = (replace(_ENVELOPES[layer.kind], contents=contents, warnings=warnings),), ()
    return contents[0]


def _with_documents(asic: Format, path: Path, scratch: PathLike[str] | None, max_depth: int) -> Format:
    with TemporaryDirectory(prefix="digip-asic-", dir=scratch) as folder:
        member = Path(folder, "member")
        try:
            found = [_identify(member, name, scratch, max_depth, in_asic=True) for name in zips.documents(path, member)]
        except zips.CannotUnpack:
            return replace(asic, warnings=(f"{_NOT_EXAMINED}: il contenitore è danneggiato o troppo grande",))
    return replace(asic, contents=tuple(dict.fromkeys(found)))


def _bare(path: Path, name: str) -> Format:
    with path.open("rb") as file:
        head = file.read(_HEAD_SIZE)
    if not head:
        return EMPTY
    if header := pdf.HEADER.match(head):
        return pdf.identify(path, header[1])
    # DICOM's preamble is free for other uses and often holds a TIFF header, which PRONOM prefers.
    if head[128:132] == b"DICM":
        return _DICOM
    start = text.decode(head)
    found = _binary(path, head) if start is None else _text(path, start, name.strip().rpartition(".")[2].lower())
    late_header = pdf.LATE_HEADER.match(head) if found.mime in (PDF, TEXT, BINARY) else None
    return pdf.identify(path, late_header[1]) if late_header else found


def _text(path: Path, start: str, suffix: str) -> Format:
    if found := text.structured(start, suffix):
        return found
    plain, found = text.unstructured(start, suffix), pronom.of_ends(path)
    if found and found.mime:
        # Some signatures are a few letters, with which any note or table may begin.
        return replace(found, also=(plain.mime, *plain.also)) if suffix in ("txt", "csv") else found
    return replace(found, mime=TEXT) if found and plain is text.PLAIN and suffix != "txt" else plain


def _binary(path: Path, head: bytes) -> Format:
    if head.startswith(zips.MAGIC):
        found = zips.identify(path)
    else:
        found = pronom.of_ends(path, _OLE2_WHOLE_SIZE) if head.startswith(_OLE2) else pronom.of_ends(path)
    if found and found.mime not in ("", BINARY, zips.MIME):
        return found
    mime = _second_opinion(path)
    if found and found.mime == zips.MIME:
        # An office file from an unusual writer may miss PRONOM's signature.
        return Format(mime, name=mime) if mime.startswith(_OFFICE) else found
    return replace(found or (UNKNOWN if mime == BINARY else Format(mime, name=mime)), mime=mime)


def _second_opinion(path: Path) -> str:
    library = _libmagic()
    from magic import MagicException

    try:
        with path.open("rb") as file:
            return library.from_descriptor(file.fileno())
    except MagicException:
        return BINARY


@functools.cache
def _libmagic() -> "magic.Magic":
    import pylibmagic  # isort: skip  # Lets `magic` find the library that it ships.
    import magic

    return magic.Magic(mime=True, magic_file=str(pylibmagic.data / "magic.mgc"))
