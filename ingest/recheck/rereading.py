"""One stored index, as it reads today."""

from dataclasses import dataclass

from lxml import etree

from digip.storage import reading
from ingest import layout
from ingest.dialects import values
from ingest.kip import Kip
from ingest.models import Sip


@dataclass(frozen=True, slots=True)
class Rereading:
    kip: Kip
    spellings: dict[str, str]
    """Where it was decoded with the wrong character set: the right text, by the garbled one."""


def reread(sip: Sip, journal: str) -> Rereading:
    """`journal` is what was noted at its receipt. Raises `Damaged` or `InvalidIndex`."""
    key, reader = f"{sip.folder}/{layout.INDEX}", sip.protocol.reader
    stored = reading.read(key, sip.evidence[key]["sha256"])
    as_decoded_then = reader.reread(stored, sip.index_encoding, sip.producer)
    decoded = reader.decode_stored(stored, sip.index_encoding, journal)
    if (decoded.data, decoded.encoding) == (stored, sip.index_encoding):
        return Rereading(as_decoded_then, {})
    kip = reader.reread(decoded.data, decoded.encoding, sip.producer)
    return Rereading(kip, _spellings(as_decoded_then, kip))


def _spellings(garbled: Kip, right: Kip) -> dict[str, str]:
    """The two trees have one shape. A garbled text cannot be mended alone: trimming took the second half of an à."""
    found: dict[str, str] = {}
    for old, new in zip(garbled.source.iter(etree.Element), right.source.iter(etree.Element), strict=True):
        if old.text and new.text and old.text != new.text:
            found |= {old.text: new.text, values.text(old): values.text(new), values.token(old): values.token(new)}
    # A key cannot change, and its copies must go on matching it.
    return {old: new for old, new in found.items() if old not in (garbled.key.number, garbled.key.register)}
