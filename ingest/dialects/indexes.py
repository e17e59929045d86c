"""From the bytes of an index to its KIP, in whichever dialect."""

from collections.abc import Callable
from dataclasses import dataclass

from digip import xmltools
from digip.producers.models import Producer
from ingest.dialects import encoding, proprietary, sincro
from ingest.dialects.encoding import Decoded
from ingest.kip import Kip


@dataclass(frozen=True, slots=True, kw_only=True)
class Reader:
    decode: Callable[[bytes, str], Decoded]
    """From the bytes and the charset that came with them."""
    load: Callable[[bytes, str, Producer], Kip]
    """From what `decode` gave. Validates too: raises `InvalidIndex`."""
    reread: Callable[[bytes, str, Producer], Kip]
    """The same, for an index that was accepted once."""
    decode_stored: Callable[[bytes, str, str], Decoded] = lambda data, encoding, journal: Decoded(data, encoding)
    """For `digip recheck`, where an earlier release may have decoded it wrongly."""


def _load_sincro(data: bytes, encoding: str, producer: Producer) -> Kip:
    return sincro.load(data, encoding, producer.sincro_tipologia_xpath)


PROPRIETARY = Reader(
    decode=encoding.decode,
    load=lambda data, encoding, producer: proprietary.load(data, encoding),
    reread=lambda data, encoding, producer: proprietary.read(xmltools.parse(data, encoding or None)),
    decode_stored=encoding.decode_stored,
)
# A SInCRO index may be signed, so it is always kept as it came, and decoded as it is loaded.
SINCRO = Reader(decode=lambda data, charset: Decoded(data), load=_load_sincro, reread=_load_sincro)
