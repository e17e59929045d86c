"""Release 1.0.0 chose the reader of an index at each call."""

from digip.producers.models import Producer
from ingest.dialects.encoding import Decoded
from ingest.dialects.indexes import PROPRIETARY, SINCRO
from ingest.kip import Dialect, Kip


def decode(data: bytes, charset: str, *, is_sincro: bool) -> Decoded:
    return (SINCRO if is_sincro else PROPRIETARY).decode(data, charset)


def load(data: bytes, encoding: str, producer: Producer, *, is_sincro: bool) -> Kip:
    return (SINCRO if is_sincro else PROPRIETARY).load(data, encoding, producer)


def reread(data: bytes, encoding: str, producer: Producer, dialect: str) -> Kip:
    return (SINCRO if dialect == Dialect.SINCRO else PROPRIETARY).reread(data, encoding, producer)
