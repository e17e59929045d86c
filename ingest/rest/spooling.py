"""Writes an upload to scratch space, hashing it on the way."""

import os
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from digip import hashing

_LARGE = 4 * 1024**2


def spool(pieces: Iterable[memoryview], path: Path) -> tuple[int, str]:
    """The size and SHA-256. Past its first megabytes a file is hashed by another thread, while this one reads on."""
    digest, size, sent_to_disk = hashing.hasher(), 0, 0
    hashed: Future[None] | None = None
    with path.open("xb") as file, ThreadPoolExecutor(1) as helper:
        for piece in pieces:
            if hashed:
                hashed.result()
            if size < _LARGE:
                digest.update(piece)
            else:
                hashed = helper.submit(digest.update, piece)
            size += file.write(piece)
            if size - sent_to_disk > _LARGE and hasattr(os, "posix_fadvise"):
                # On Linux this starts the writing of dirty pages, so that the fsync at the end has little left to do.
                os.posix_fadvise(file.fileno(), sent_to_disk, size - sent_to_disk, os.POSIX_FADV_DONTNEED)
                sent_to_disk = size
    return size, digest.hexdigest()
