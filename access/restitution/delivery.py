"""Writes one file of an export, and hashes it on the way."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from access.restitution.models import Restitution
from digip import hashing
from digip.shared_folders import SharedFolders


@dataclass(frozen=True, slots=True)
class Delivered:
    path: str
    size: int
    sha256: str


def deliver(restitution: Restitution, path: str, chunks: Iterable[bytes]) -> Delivered:
    digest, size = hashing.hasher(), 0

    def counted() -> Iterator[bytes]:
        nonlocal size
        for chunk in chunks:
            digest.update(chunk)
            size += len(chunk)
            yield chunk

    SharedFolders.of(restitution.producer).publish(restitution.folder / path, counted())
    return Delivered(path, size, digest.hexdigest())
