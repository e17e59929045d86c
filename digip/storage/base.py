"""What a place that keeps files must do."""

import contextlib
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO

from digip import hashing
from digip.storage.scratch import scratch_folder

PARTIAL = ".partial"
"""Holds half-written files and probes. Listings leave it out."""
MARK = ".digip-store"
"""The file at a store's root that says whose archive it holds. Listings leave it out too."""


class Locked(PermissionError):
    """The store's own retention forbids a removal."""


def checked_key(key: str) -> str:
    if key.startswith("/") or ".." in key.split("/"):
        raise ValueError(f"{key!r} leaves the store")
    return key


class Store(ABC):
    """Keys are paths with forward slashes. A file appears whole or not at all, and is never overwritten.

    Every failure is an `OSError`; a missing file is a `FileNotFoundError`.
    """

    def __init__(self, url: str) -> None:
        self.url = url

    def __str__(self) -> str:
        return self.url

    @abstractmethod
    def put(self, key: str, chunks: Iterable[bytes], *, flush: bool = True) -> bool:
        """Stores a file durably, unless one is there: returns whether it did.

        With `flush` off, its name may not survive a power cut until `flush` is called on its folder.
        """

    def put_file(self, key: str, path: Path, *, flush: bool = True) -> bool:
        """As `put`, for a scratch file that nobody will change: the store may share it instead of copying it."""
        with path.open("rb") as stream:
            return self.put(key, hashing.chunks(stream), flush=flush)

    def put_all(self, files: Mapping[str, bytes]) -> None:
        """As `put` with `flush` off, for small files, in order. Stops with FileExistsError at one that is there."""
        for key, data in files.items():
            if not self.put(key, [data], flush=False):
                raise FileExistsError(key)

    @abstractmethod
    def flush(self, folder: str) -> None: ...

    @abstractmethod
    def open(self, key: str) -> IO[bytes]: ...

    @abstractmethod
    def exists(self, key: str) -> bool: ...

    @abstractmethod
    def sizes(self, folder: str) -> dict[str, int]:
        """The names and sizes of the files directly in a folder."""

    @abstractmethod
    def walk(self, folder: str = "") -> Iterator[tuple[str, list[str]]]:
        """Each folder at or below `folder` that holds files, with their names."""

    @abstractmethod
    def folders(self, folder: str = "") -> list[str]:
        """The names of the folders directly in a folder, in order."""

    @abstractmethod
    def remove(self, key: str) -> None:
        """Destroys a file, if it is there, or raises `Locked`. In the archive, only disposal may."""

    def retire(self, key: str) -> None:
        """Frees the name of a file that was never preserved. A store that keeps versions keeps its bytes."""
        self.remove(key)

    @abstractmethod
    def replace(self, key: str, chunks: Iterable[bytes]) -> None:
        """For repair alone: at every moment the name has either the old bytes or all the new."""

    @abstractmethod
    def tidy(self) -> None:
        """Removes the half-written files of dead processes."""

    @abstractmethod
    def check(self) -> None:
        """Raises unless files can be written now."""

    def read(self, key: str) -> bytes:
        """For small files only."""
        with self.open(key) as stream:
            return stream.read()

    @contextlib.contextmanager
    def local_path(self, key: str) -> Iterator[Path]:
        """The file on this machine, for tools that need a path. Read it only."""
        with scratch_folder() as scratch:
            path = scratch / key.rpartition("/")[2]
            with self.open(key) as source, path.open("wb") as target:
                shutil.copyfileobj(source, target, hashing.CHUNK_SIZE)
            yield path
