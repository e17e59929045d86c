"""Digests, and the ways in which indexes spell them."""

import base64
import contextlib
import hashlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Protocol

SHA256 = "SHA-256"
CHUNK_SIZE = 1024 * 1024
_HASHLIB = {
    "MD5": "md5",
    "SHA-1": "sha1",
    "SHA-224": "sha224",
    SHA256: "sha256",
    "SHA-384": "sha384",
    "SHA-512": "sha512",
}
_BY_SIZE = {hashlib.new(name).digest_size: algorithm for algorithm, name in _HASHLIB.items()}


class Hasher(Protocol):
    def update(self, data: bytes | memoryview, /) -> None: ...
    def digest(self) -> bytes: ...
    def hexdigest(self) -> str: ...


def algorithm_named(name: str) -> str | None:
    """The standard spelling of `sha256`, `SHA_256`, an XML-DSig URI and the like."""
    bare = re.sub(r"[^a-z0-9]", "", name.rpartition("#")[2].lower().replace("sha2-", "sha"))
    return next((algorithm for algorithm, known in _HASHLIB.items() if known == bare), None)


def chunks(stream: IO[bytes]) -> Iterator[bytes]:
    while chunk := stream.read(CHUNK_SIZE):
        yield chunk


def hasher(algorithm: str = SHA256) -> Hasher:
    return hashlib.new(_HASHLIB[algorithm])


class Meter:
    """Takes the size and SHA-256 of what passes through it."""

    def __init__(self) -> None:
        self.size, self._digest = 0, hasher()

    def passing(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        for piece in pieces:
            self._digest.update(piece)
            self.size += len(piece)
            yield piece

    @property
    def sha256(self) -> str:
        return self._digest.hexdigest()


def of_bytes(data: bytes, algorithm: str = SHA256) -> str:
    return hashlib.new(_HASHLIB[algorithm], data).hexdigest()


def of_stream(stream: IO[bytes], algorithm: str = SHA256) -> str:
    digest = hasher(algorithm)
    for chunk in chunks(stream):
        digest.update(chunk)
    return digest.hexdigest()


def of_file(path: Path, algorithm: str = SHA256) -> str:
    with path.open("rb") as stream:
        return of_stream(stream, algorithm)


def spell(hexadecimal: str, encoding: str) -> str:
    """Writes a digest in a producer's `CODIFICA_HASH`."""
    return base64.b64encode(bytes.fromhex(hexadecimal)).decode() if encoding == "BASE64" else hexadecimal


def read(value: str, algorithm: str = "") -> tuple[str, str] | None:
    """The algorithm and the hex digest that a declared hash means, or None if it is no digest.

    Takes hex or base64. The length gives the algorithm when none is named.
    """
    named = algorithm_named(algorithm)
    if algorithm.strip() and not named:
        return None
    for digest in _readings("".join(value.split())):
        found = _BY_SIZE.get(len(digest))
        if found and named in (None, found):
            return found, digest.hex()
    return None


def _readings(text: str) -> Iterator[bytes]:
    with contextlib.suppress(ValueError):
        yield bytes.fromhex(text)
    bare = text.rstrip("=")
    with contextlib.suppress(ValueError):
        yield base64.b64decode(bare + "=" * (-len(bare) % 4), altchars=b"-_", validate=True)
