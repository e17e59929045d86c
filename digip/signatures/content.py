"""Data that is signed or stamped, read in chunks however large it is."""

import hashlib
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Self

from digip.hashing import CHUNK_SIZE
from digip.signatures.checks import Check, Unreadable

MAX_IN_MEMORY = 64 * 1024 * 1024
"""The most that is parsed whole: a signed XML document, or the certificates and signatures of an envelope."""
MAX_SIGNATURES = 500


@dataclass(frozen=True, slots=True)
class Region:
    """A run of bytes in a file."""

    path: Path
    start: int
    end: int

    @classmethod
    def whole(cls, path: Path) -> Self:
        return cls(path, 0, path.stat().st_size)

    @property
    def size(self) -> int:
        return self.end - self.start

    def part(self, start: int, end: int | None = None) -> "Region":
        """Offsets count from this region's start, and are cut to fit it."""
        first = self.start + min(max(start, 0), self.size)
        return Region(self.path, first, self.end if end is None else max(first, min(self.start + end, self.end)))

    def chunks(self) -> Iterator[bytes]:
        with self.path.open("rb", buffering=0) as stream:
            stream.seek(self.start)
            left = self.size
            while left > 0 and (chunk := stream.read(min(left, CHUNK_SIZE))):
                left -= len(chunk)
                yield chunk

    def read(self) -> bytes:
        return gather(self.chunks())

    def find_all(self, needle: bytes) -> Iterator[int]:
        offset, window = 0, b""
        for chunk in self.chunks():
            window += chunk
            at = window.find(needle)
            while at >= 0:
                yield offset + at
                at = window.find(needle, at + 1)
            done = max(len(window) - len(needle) + 1, 0)
            offset, window = offset + done, window[done:]

    def find_each(self, limits: Mapping[bytes, int]) -> dict[bytes, list[int]]:
        """The first so many places of each needle, in one reading. It is quickest when they begin alike."""
        found: dict[bytes, list[int]] = {needle: [] for needle in limits}
        overlap = max(map(len, limits)) - 1
        with self.path.open("rb", buffering=0) as stream:
            for offset in range(0, self.size, CHUNK_SIZE):
                window = os.pread(stream.fileno(), min(CHUNK_SIZE + overlap, self.size - offset), self.start + offset)
                at = -1
                while wanted := [re.escape(needle) for needle in limits if len(found[needle]) < limits[needle]]:
                    match = re.compile(b"|".join(wanted)).search(window, at + 1)
                    if not match or (at := match.start()) >= CHUNK_SIZE:
                        break
                    found[match[0]].append(offset + at)
        return found

    def holds(self, needle: bytes) -> bool:
        return next(self.find_all(needle), None) is not None


class Content:
    """Remembers its digests, so that several signers cost one reading."""

    def __init__(self, chunks: Callable[[], Iterable[bytes]]) -> None:
        self.chunks = chunks
        self._digests: dict[str, bytes] = {}

    @classmethod
    def of(cls, *parts: "bytes | Region | Content") -> Self:
        return cls(lambda: chain.from_iterable([part] if isinstance(part, bytes) else part.chunks() for part in parts))

    @classmethod
    def of_file(cls, path: Path) -> Self:
        return cls.of(Region.whole(path))

    def digest(self, algorithm: str) -> bytes:
        """`algorithm` is a hashlib name."""
        if algorithm not in self._digests:
            try:
                digest = hashlib.new(algorithm)
            except ValueError as error:
                raise Unreadable(Check.UNSUPPORTED) from error
            for chunk in self.chunks():
                digest.update(chunk)
            self._digests[algorithm] = digest.digest()
        return self._digests[algorithm]

    def read(self) -> bytes:
        return gather(self.chunks())


def gather(chunks: Iterable[bytes]) -> bytes:
    parts, size = [], 0
    for chunk in chunks:
        parts.append(chunk)
        size += len(chunk)
        if size > MAX_IN_MEMORY:
            raise Unreadable(Check.TOO_LARGE)
    return b"".join(parts)


def save(chunks: Iterable[bytes], path: Path) -> Path:
    with path.open("wb", buffering=CHUNK_SIZE) as stream:
        stream.writelines(chunks)
    return path
