"""Compares a file with the hash that its index declares."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from digip import hashing
from ingest.kip import Component


def mismatch(component: Component, sha256: str, opened: Callable[[], AbstractContextManager[Path]]) -> str:
    """The file's real hash if it is not the declared one. Empty if it is, or if none is declared."""
    if not component.hash:
        return ""
    # Some clients name one algorithm whatever they use: the digest's length knows better.
    declared = hashing.read(component.hash, component.algorithm) or hashing.read(component.hash)
    if declared is None:
        return sha256
    algorithm, digest = declared
    computed = sha256
    if algorithm != hashing.SHA256:
        with opened() as path:
            computed = hashing.of_file(path, algorithm)
    return "" if computed == digest else computed
