"""From the bytes of an index to its KIP, in whichever dialect."""

from digip import xmltools
from digip.producers.models import Producer
from ingest.dialects import encoding, proprietary, sincro
from ingest.kip import Dialect, Kip


def decode(data: bytes, charset: str, *, is_sincro: bool) -> encoding.Decoded:
    # A SInCRO index may be signed, so it is always kept as it came; its reader decodes it.
    return encoding.Decoded(data) if is_sincro else encoding.decode(data, charset)


def load(data: bytes, encoding: str, producer: Producer, *, is_sincro: bool) -> Kip:
    """Validates too: raises `InvalidIndex`."""
    if is_sincro:
        return sincro.load(data, encoding, producer.sincro_tipologia_xpath)
    return proprietary.load(data, encoding)


def reread(data: bytes, encoding: str, producer: Producer, dialect: str) -> Kip:
    """An index that was accepted once."""
    if dialect == Dialect.SINCRO:
        return load(data, encoding, producer, is_sincro=True)
    return proprietary.read(xmltools.parse(data, encoding or None))
