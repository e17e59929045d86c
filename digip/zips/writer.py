"""Streams a ZIP whose bytes depend on nothing but its members."""

import stat
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

from stream_zip import NO_COMPRESSION_32, NO_COMPRESSION_64, MemberFile, stream_zip

# Some readers still stumble on ZIP64, so it starts only well before the plain format's limits.
_PLAIN_BYTES = 2**31
_PLAIN_MEMBERS = 60_000
# A member's DOS date ends with 2107, and the Unix time beside it, a signed 32-bit number, in January 2038.
_FIRST_DATE, _LAST_DATE = datetime(1980, 1, 1, tzinfo=UTC), datetime(2107, 12, 31, 23, 59, 58, tzinfo=UTC)
_UNIX_TIME_ENDS = datetime.fromtimestamp(2**31, UTC)


@dataclass(frozen=True, slots=True)
class Member:
    name: str
    size: int
    crc32: int
    """Known beforehand, because Java cannot read a stored member whose CRC follows it."""
    chunks: Callable[[], Iterable[bytes]]

    @classmethod
    def of_bytes(cls, name: str, data: bytes) -> Self:
        return cls(name, len(data), zlib.crc32(data), lambda: [data])


def zip_chunks(members: Iterable[Member], modified: datetime) -> Iterator[bytes]:
    """Members are stored, not compressed: no version of zlib can then change the result."""
    date = min(max(modified.astimezone(UTC), _FIRST_DATE), _LAST_DATE)

    def described() -> Iterator[MemberFile]:
        total = 0
        for count, member in enumerate(members):
            total += member.size
            method = NO_COMPRESSION_32 if total < _PLAIN_BYTES and count < _PLAIN_MEMBERS else NO_COMPRESSION_64
            mode = stat.S_IFREG | 0o644
            yield member.name, date, mode, method(member.size, member.crc32), member.chunks()

    yield from stream_zip(described(), chunk_size=1024**2, extended_timestamps=date < _UNIX_TIME_ENDS)
