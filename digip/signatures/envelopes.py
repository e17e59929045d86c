"""Opens .p7m, .tsd and .m7m envelopes, in any wrapping, down to the document inside. Nothing is verified here."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import StrEnum
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from digip.hashing import CHUNK_SIZE
from digip.signatures import ber, mime, wrapping
from digip.signatures.checks import MALFORMED, Check, Unreadable, reason
from digip.signatures.content import MAX_IN_MEMORY, Region, save

MAX_DEPTH = 10
_DATA = bytes.fromhex("06092a864886f70d010701")
_SIGNED_DATA = bytes.fromhex("06092a864886f70d010702")
_ENVELOPED_DATA = bytes.fromhex("06092a864886f70d010703")
_TIMESTAMPED_DATA = bytes.fromhex("060b2a864886f70d010910011f")
TST_INFO = bytes.fromhex("060b2a864886f70d0109100104")
_SUFFIXES = re.compile(r"(?:\.(?:p7m|tsd|m7m)(?: ?\(\d+\))?)+$", re.IGNORECASE)


class Kind(StrEnum):
    P7M = "p7m"
    TSD = "tsd"
    M7M = "m7m"
    P7S = "p7s"
    """A detached signature."""
    TSR = "tsr"
    """A timestamp response or a bare token."""

    @property
    def mime(self) -> str:
        return {
            Kind.P7M: "application/pkcs7-mime",
            Kind.TSD: "application/timestamped-data",
            Kind.M7M: "application/x-m7m",
            Kind.P7S: "application/pkcs7-signature",
            Kind.TSR: "application/timestamp-reply",
        }[self]

    @property
    def encloses(self) -> bool:
        return self in (Kind.P7M, Kind.TSD, Kind.M7M)


@dataclass(frozen=True, slots=True)
class Layer:
    kind: Kind
    content: Path | None = None
    """What this layer holds, in a scratch file."""
    evidence: tuple[ber.Node, ...] = ()
    """The fields after the content of a .p7m or .p7s; the timestamps of the other kinds."""
    metadata: ber.Node | None = None
    """Of a .tsd."""
    digests: ber.Node | None = None
    """The digestAlgorithms of a .p7m or .p7s."""
    content_type: ber.Node | None = None
    encapsulated: Region | None = None
    """The whole EncapsulatedContentInfo, as it is stored."""
    conforming: bool = True
    """False when the frame around the content breaks ASN.1 or its standard, so that a strict reader refuses it."""


@dataclass(frozen=True, slots=True)
class Opened:
    layers: tuple[Layer, ...] = ()
    """Outermost first. Empty when the file is not an envelope."""
    problem: Check | None = None
    """Why the last layer could not be opened."""

    @property
    def content(self) -> Path | None:
        """The innermost document. None if there is no envelope, it is damaged, or it encloses nothing."""
        return self.layers[-1].content if self.layers else None


def kind_of(path: Path) -> Kind | None:
    """What a file's first bytes say it is. Costs one small read for a file that is none of these."""
    return _sniff(Region.whole(path))[0]


def inner_name(name: str) -> str:
    """`atto.pdf` for `atto.pdf.p7m.tsd`."""
    return _SUFFIXES.sub("", name) or name


@contextmanager
def opened(path: Path, scratch: PathLike[str] | None = None, max_depth: int = MAX_DEPTH) -> Iterator[Opened]:
    """The scratch files last as long as the block. Bad input gives `problem`, and never raises."""
    if kind_of(path) is None:
        yield Opened()
        return
    with TemporaryDirectory(prefix="digip-envelope-", dir=scratch) as folder:
        yield _open(path, Path(folder), max_depth)


def _open(path: Path, folder: Path, max_depth: int) -> Opened:
    layers: list[Layer] = []
    inner: Path | None = path
    while inner:
        region = Region.whole(inner)
        kind, steps = _sniff(region)
        if kind is None or (layers and not kind.encloses):
            break
        if len(layers) == max_depth:
            return Opened((*layers, Layer(kind)), Check.TOO_DEEP)
        target = folder / f"content-{len(layers)}"
        try:
            layer = _read(kind, wrapping.unwrap(region, steps, target), target)
        except MALFORMED as error:
            return Opened((*layers, Layer(kind)), reason(error))
        layers.append(layer)
        inner = layer.content
    return Opened(tuple(layers))


def _sniff(region: Region) -> tuple[Kind | None, tuple[wrapping.Wrapper, ...]]:
    steps, head = wrapping.peel(region.part(0, wrapping.HEAD_SIZE).read())
    if not head.startswith(b"0"):
        return (Kind.M7M if not steps and _m7m_parts(region, head) else None), ()
    try:
        return _binary_kind(head), steps
    except MALFORMED:
        return None, ()


def _binary_kind(head: bytes) -> Kind | None:
    at = ber.header(head)[1]
    if head.startswith(_TIMESTAMPED_DATA, at):
        return Kind.TSD
    if head.startswith(_ENVELOPED_DATA, at):
        return Kind.P7M
    if head.startswith(_SIGNED_DATA, at):
        return _signed_kind(head, at + len(_SIGNED_DATA))
    status = ber.parse(head, at)
    if status.tag != ber.SEQUENCE or status[0].tag != ber.INTEGER:
        return None
    return Kind.TSR if head.startswith(_SIGNED_DATA, ber.header(head, status.end)[1]) else None


def _signed_kind(head: bytes, at: int) -> Kind:
    try:
        version = ber.parse(head, ber.header(head, ber.header(head, at)[1])[1])
        _, body, length = ber.header(head, ber.parse(head, version.end).end)
        content_type = ber.parse(head, body)
    except MALFORMED:
        return Kind.P7M
    if content_type.raw == TST_INFO:
        return Kind.TSR
    empty = head.startswith(ber.END, content_type.end) if length is None else content_type.end == body + length
    return Kind.P7S if empty else Kind.P7M


def _m7m_parts(region: Region, head: bytes) -> tuple[mime.Part, list[mime.Part]] | None:
    """An .m7m is a MIME multipart, with no sender, of one document and its timestamps."""
    found = mime.headers(head)
    if not found or found[0].get_content_maintype() != "multipart" or "From" in found[0]:
        return None
    documents: list[mime.Part] = []
    stamps: list[mime.Part] = []
    for part in mime.parts(mime.read(region)):
        is_stamp = "timestamp" in part.headers.get_content_type() or _is_timestamp(part.body)
        (stamps if is_stamp else documents).append(part)
    return (documents[0], stamps) if len(documents) == 1 and stamps else None


def _is_timestamp(region: Region) -> bool:
    try:
        return _binary_kind(wrapping.peel(region.part(0, wrapping.HEAD_SIZE).read())[1]) is Kind.TSR
    except MALFORMED:
        return False


def _read(kind: Kind, region: Region, target: Path) -> Layer:
    if kind is Kind.TSR:
        return Layer(kind, evidence=(ber.parse(region.read()),))
    if kind is Kind.M7M:
        return _read_m7m(region, target)
    with region.path.open("rb", buffering=min(CHUNK_SIZE, region.size + 2)) as stream:
        stream.seek(region.start)
        reader = ber.Reader(stream, MAX_IN_MEMORY)
        ends = [reader.enter(ber.SEQUENCE)]
        if reader.node().raw == _ENVELOPED_DATA:
            raise Unreadable(Check.ENCRYPTED)
        ends += [reader.enter(ber.TAGGED_0), reader.enter(ber.SEQUENCE)]
        version = reader.node()
        layer = _read_tsd(reader, target) if kind is Kind.TSD else _read_signed(reader, region.path, target)
        framed = version.tag == ber.INTEGER and all(map(reader.ends_here, reversed(ends)))
        return replace(layer, conforming=layer.conforming and framed)


def _read_signed(reader: ber.Reader, source: Path, target: Path) -> Layer:
    digests, start = reader.node(), reader.position
    encapsulated = reader.enter(ber.SEQUENCE)
    content_type, content = reader.node(), None
    sound = [digests.tag == ber.SET, content_type.tag == ber.OID]
    while reader.more(encapsulated):
        explicit = reader.enter(ber.TAGGED_0)
        while reader.more(explicit):
            if content:
                raise Unreadable
            # PKCS #7, unlike CMS, lets content that is not plain data be of any type.
            sound.append(_is_octets(reader) or content_type.raw != _DATA)
            content = save(reader.octets() if _is_octets(reader) else [reader.node().body], target)
        sound.append(content is not None and explicit in (None, reader.position))
    sound.append(encapsulated in (None, reader.position))
    stored = Region(source, start, reader.position)
    fields = [reader.node()]
    while fields[-1].tag in (ber.TAGGED_0, ber.TAGGED_1):
        fields.append(reader.node())
    tags = [field.tag for field in fields]
    return Layer(
        Kind.P7M if content else Kind.P7S,
        content,
        tuple(fields),
        digests=digests,
        content_type=content_type,
        encapsulated=stored,
        conforming=all(sound) and tags[:-1] == sorted(set(tags[:-1])),
    )


def _read_tsd(reader: ber.Reader, target: Path) -> Layer:
    if reader.next_tag() == ber.IA5_STRING:
        reader.node()
    metadata = reader.node() if reader.next_tag() == ber.SEQUENCE else None
    content = save(reader.octets(), target) if _is_octets(reader) else None
    evidence = reader.node()
    if evidence.tag != ber.TAGGED_0:
        raise Unreadable(Check.UNSUPPORTED)
    # Some software tags the list of timestamps explicitly.
    if (
        evidence[0][0].tag == ber.SEQUENCE
        and evidence[0][0][0].tag == ber.SEQUENCE
        and evidence[0][0][0][0].tag == ber.OID
    ):
        evidence = evidence[0]
    return Layer(Kind.TSD, content, tuple(evidence), metadata)


def _is_octets(reader: ber.Reader) -> bool:
    return reader.next_tag() & ~ber.CONSTRUCTED == ber.OCTET_STRING


def _read_m7m(region: Region, target: Path) -> Layer:
    found = _m7m_parts(region, region.part(0, wrapping.HEAD_SIZE).read())
    if not found:
        raise Unreadable
    document, stamps = found
    chunks = document.body.chunks()
    if mime.transfer_encoding(document.headers) == "base64":
        chunks = wrapping.decode_base64(chunks)
    evidence = tuple(ber.parse(wrapping.unwrap_bytes(stamp.body.read())) for stamp in stamps)
    return Layer(Kind.M7M, save(chunks, target), evidence)
