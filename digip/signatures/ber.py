"""A forgiving BER reader.

Signatures cover bytes as they were written, and envelopes can be larger than memory. ASN.1 libraries re-encode what
they read, hold it whole and refuse the small errors of real signing software, so the outer structures are walked here.
"""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from asn1crypto import core

from digip.hashing import CHUNK_SIZE
from digip.signatures.checks import Unreadable, parsing

BOOLEAN, INTEGER, BIT_STRING, OCTET_STRING, OID, IA5_STRING = 0x01, 0x02, 0x03, 0x04, 0x06, 0x16
UTC_TIME, GENERALIZED_TIME = 0x17, 0x18
SEQUENCE, SET, CONSTRUCTED = 0x30, 0x31, 0x20
TAGGED_0, TAGGED_1, TAGGED_3 = 0xA0, 0xA1, 0xA3
END = b"\0\0"
_MAX_DEPTH = 100
_MAX_HEADER = 16


def header(data: bytes, at: int = 0) -> tuple[int, int, int | None]:
    """The tag, where the body starts, and its length (None when indefinite)."""
    if at + 2 > len(data):
        raise Unreadable
    tag, first = data[at], data[at + 1]
    if first < 0x80:
        return tag, at + 2, first
    if first == 0x80:
        if not tag & CONSTRUCTED:
            raise Unreadable
        return tag, at + 2, None
    body = at + 2 + (first & 0x7F)
    if body > min(len(data), at + _MAX_HEADER):
        raise Unreadable
    return tag, body, int.from_bytes(data[at + 2 : body])


@dataclass(frozen=True, slots=True, repr=False)
class Node:
    """One element, as a view on the bytes that hold it."""

    data: bytes
    tag: int
    start: int
    body_start: int
    body_end: int
    end: int

    @property
    def raw(self) -> bytes:
        return self.data[self.start : self.end]

    @property
    def body(self) -> bytes:
        return self.data[self.body_start : self.body_end]

    def __iter__(self) -> Iterator["Node"]:
        at = self.body_start
        while self.tag & CONSTRUCTED and at < self.body_end:
            child = parse(self.data, at)
            if child.end > self.body_end:
                raise Unreadable
            yield child
            at = child.end

    def __getitem__(self, index: int) -> "Node":
        for position, child in enumerate(self):
            if position == index:
                return child
        raise Unreadable

    def find(self, tag: int) -> "Node | None":
        return next((child for child in self if child.tag == tag), None)

    @property
    def octets(self) -> bytes:
        """A string's value, whether it is in one piece or in chunks."""
        return self._octets(0)

    def _octets(self, depth: int) -> bytes:
        if depth > _MAX_DEPTH:
            raise Unreadable
        return b"".join(child._octets(depth + 1) for child in self) if self.tag & CONSTRUCTED else self.body

    @property
    def integer(self) -> int:
        return int.from_bytes(self.body, signed=True)

    @property
    def oid(self) -> str:
        if self.tag != OID or self.body_end - self.body_start > 128:
            raise Unreadable
        with parsing():
            return str(core.ObjectIdentifier.load(self.der()).dotted)

    @property
    def time(self) -> datetime.datetime:
        if self.tag not in (UTC_TIME, GENERALIZED_TIME):
            raise Unreadable
        with parsing():
            moment = core.load(self.der()).native
            if not isinstance(moment, datetime.datetime):
                raise Unreadable
            return moment.astimezone(datetime.UTC) if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)

    def der(self) -> bytes:
        """The same value with definite lengths, whole strings and sorted sets."""
        return self._der(0)

    def _der(self, depth: int) -> bytes:
        if depth > _MAX_DEPTH:
            raise Unreadable
        if self.tag == OCTET_STRING | CONSTRUCTED:
            return encode(OCTET_STRING, self.octets)
        if not self.tag & CONSTRUCTED:
            return encode(self.tag, self.body)
        children = [child._der(depth + 1) for child in self]
        return encode(self.tag, b"".join(sorted(children) if self.tag == SET else children))


def parse(data: bytes, at: int = 0, depth: int = 0) -> Node:
    """The element that starts at `at`. Whatever follows it is ignored."""
    tag, body, length = header(data, at)
    if length is not None:
        if body + length > len(data):
            raise Unreadable
        return Node(data, tag, at, body, body + length, body + length)
    if depth > _MAX_DEPTH:
        raise Unreadable
    end = body
    while not data.startswith(END, end):
        end = parse(data, end, depth + 1).end
    return Node(data, tag, at, body, end, end + len(END))


def encode(tag: int, body: bytes, *more: bytes) -> bytes:
    return b"".join(framed(tag, body, *more))


def framed(tag: int, *parts: bytes) -> tuple[bytes, ...]:
    """An element in pieces, so that a large body is not copied for each element around it."""
    size = sum(map(len, parts))
    width = (size.bit_length() + 7) // 8
    length = bytes([size]) if size < 0x80 else bytes([0x80 | width]) + size.to_bytes(width)
    return bytes([tag]), length, *parts


class Reader:
    """Walks the elements of a stream, front to back."""

    def __init__(self, stream: IO[bytes], limit: int) -> None:
        self._stream = stream
        self._left = limit
        self._position = stream.tell()

    @property
    def position(self) -> int:
        return self._position

    def _peek(self, size: int) -> bytes:
        data = self._stream.read(size)
        self._stream.seek(-len(data), 1)
        return data

    def _take(self, size: int) -> bytes:
        data = self._stream.read(size)
        if len(data) < size:
            raise Unreadable
        self._position += size
        return data

    def _header(self) -> tuple[bytes, int, int | None]:
        raw = self._take(2)
        if raw[1] > 0x80:
            raw += self._take(raw[1] & 0x7F)
        tag, _, length = header(raw)
        return raw, tag, length

    def next_tag(self) -> int:
        return header(self._peek(_MAX_HEADER))[0]

    def enter(self, tag: int) -> int | None:
        """Steps into an element. Returns where it ends, for `more`."""
        _, found, length = self._header()
        if found != tag:
            raise Unreadable
        return None if length is None else self._position + length

    def more(self, end: int | None) -> bool:
        """Whether the element that was entered has another child. Steps out of it if not."""
        if end is not None:
            return self._position < end
        if self._peek(len(END)) != END:
            return True
        self._take(len(END))
        return False

    def ends_here(self, end: int | None) -> bool:
        """Whether the element that was entered stops exactly at this point, as its header says. Steps out if so."""
        return not self.more(end) and end in (None, self._position)

    def node(self) -> Node:
        """Reads the next element whole. All such reads together stay within the limit."""
        data, unclosed = bytearray(), 0
        while unclosed or not data:
            raw, _, length = self._header()
            self._left -= len(raw) + (length or 0)
            unclosed += 1 if length is None else -(raw == END)
            if self._left < 0 or not 0 <= unclosed <= _MAX_DEPTH:
                raise Unreadable
            data += raw + self._take(length or 0)
        return parse(bytes(data))

    def octets(self) -> Iterator[bytes]:
        """Streams the next element, an OCTET STRING in one piece or in chunks."""
        _, tag, length = self._header()
        yield from self._octets(tag, length, 0)

    def _octets(self, tag: int, length: int | None, depth: int) -> Iterator[bytes]:
        if tag == OCTET_STRING and length is not None:
            for done in range(0, length, CHUNK_SIZE):
                yield self._take(min(length - done, CHUNK_SIZE))
            return
        if tag != OCTET_STRING | CONSTRUCTED or depth > _MAX_DEPTH:
            raise Unreadable
        end = None if length is None else self._position + length
        while end is None or self._position < end:
            raw, tag, length = self._header()
            if raw == END and end is None:
                return
            yield from self._octets(tag, length, depth + 1)
