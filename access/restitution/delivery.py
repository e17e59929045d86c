"""Writes one file of an export, and hashes it on the way."""

from collections.abc import Iterable
from dataclasses import dataclass

from access.restitution.models import Restitution
from digip import hashing
from digip.producers.shared_folders import SharedFolders


@dataclass(frozen=True, slots=True)
class Delivered:
    path: str
    size: int
    sha256: str


def deliver(restitution: Restitution, path: str, chunks: Iterable[bytes]) -> Delivered:
    meter = hashing.Meter()
    SharedFolders.of(restitution.producer).publish(restitution.folder / path, meter.passing(chunks))
    return Delivered(path, meter.size, meter.sha256)
