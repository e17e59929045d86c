"""A store on a local or mounted file system."""

import contextlib
import errno
import fcntl
import io
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO

from digip.durability import fsync
from digip.storage.base import MARK, PARTIAL, Store, checked_key
from digip.storage.scratch import remove_unlocked

_NOT_OURS = (MARK, PARTIAL, "lost+found")
_READ_ONLY = 0o440
_NO_LINKS = (errno.EXDEV, errno.EPERM, errno.ENOTSUP, errno.EMLINK)


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(exist_ok=True)
    except FileNotFoundError:
        _make_folder(path.parent)
        path.mkdir(exist_ok=True)
    fsync(path.parent)


def _link(source: Path, target: Path) -> bool:
    """Unlike a rename, a link never replaces what is there."""
    try:
        try:
            os.link(source, target)
        except FileNotFoundError:
            _make_folder(target.parent)
            os.link(source, target)
    except FileExistsError:
        return False
    return True


def _create(path: Path) -> IO[bytes]:
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
    try:
        descriptor = os.open(path, flags, _READ_ONLY)
    except FileNotFoundError:
        _make_folder(path.parent)
        descriptor = os.open(path, flags, _READ_ONLY)
    return os.fdopen(descriptor, "wb")


class DiskStore(Store):
    def __init__(self, url: str) -> None:
        super().__init__(url)
        self.root = Path(url).absolute()
        self._partial = self.root / PARTIAL

    def path(self, key: str) -> Path:
        return self.root / checked_key(key)

    def _plain_path(self, key: str) -> str:
        """For what an audit does to every file: pathlib takes longer than reading a small one."""
        return f"{self.root}/{checked_key(key)}"

    def put(self, key: str, chunks: Iterable[bytes], *, flush: bool = True) -> bool:
        target = self.path(key)
        with self._drafts([chunks]) as (draft,):
            stored = _link(draft, target)
        if flush:
            fsync(target.parent)
        return stored

    def put_all(self, files: Mapping[str, bytes]) -> None:
        targets = list(map(self.path, files))
        with self._drafts([data] for data in files.values()) as drafts:
            for draft, target in zip(drafts, targets, strict=True):
                if not _link(draft, target):
                    raise FileExistsError(target)

    def replace(self, key: str, chunks: Iterable[bytes]) -> None:
        target = self.path(key)
        with self._drafts([chunks]) as (draft,):
            _make_folder(target.parent)
            draft.replace(target)
        fsync(target.parent)

    @contextlib.contextmanager
    def _drafts(self, contents: Iterable[Iterable[bytes]]) -> Iterator[list[Path]]:
        """Durable files that have no place yet. All are written before any is synced, which is much cheaper."""
        with contextlib.ExitStack() as stack:
            drafts = {}
            for chunks in contents:
                path = self._partial / uuid.uuid4().hex
                stream = drafts[path] = stack.enter_context(_create(path))
                stack.callback(path.unlink, missing_ok=True)
                fcntl.flock(stream, fcntl.LOCK_EX)
                stream.writelines(chunks)
                stream.flush()
            for stream in drafts.values():
                os.fsync(stream)
            yield list(drafts)

    def put_file(self, key: str, path: Path, *, flush: bool = True) -> bool:
        target = self.path(key)
        path.chmod(_READ_ONLY)
        fsync(path)
        try:
            stored = _link(path, target)
        except OSError as error:
            if error.errno not in _NO_LINKS:
                raise
            return super().put_file(key, path, flush=flush)
        if flush:
            fsync(target.parent)
        return stored

    def flush(self, folder: str) -> None:
        fsync(self.path(folder))

    def open(self, key: str) -> IO[bytes]:
        return io.BufferedReader(io.FileIO(self._plain_path(key)))

    def exists(self, key: str) -> bool:
        return self.path(key).is_file()

    def sizes(self, folder: str) -> dict[str, int]:
        try:
            with os.scandir(self.path(folder)) as entries:
                return {entry.name: entry.stat().st_size for entry in entries if entry.is_file() and entry.name != MARK}
        except FileNotFoundError:
            return {}

    def walk(self, folder: str = "") -> Iterator[tuple[str, list[str]]]:
        names, folders = self._level(folder)
        if names:
            yield folder, names
        for name in folders:
            yield from self.walk(f"{folder}/{name}" if folder else name)

    def folders(self, folder: str = "") -> list[str]:
        return self._level(folder)[1]

    def _level(self, folder: str) -> tuple[list[str], list[str]]:
        try:
            with os.scandir(self._plain_path(folder)) as entries:
                found = sorted((entry.name, entry.is_dir()) for entry in entries if entry.name not in _NOT_OURS)
        except FileNotFoundError:
            return [], []
        return [name for name, is_folder in found if not is_folder], [name for name, is_folder in found if is_folder]

    def remove(self, key: str) -> None:
        path = self.path(key)
        path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # it still holds files
            if path.parent != self.root:
                path.parent.rmdir()

    def check(self) -> None:
        self._partial.mkdir(parents=True, exist_ok=True)
        if not os.access(self._partial, os.W_OK):
            raise PermissionError(errno.EACCES, "Not writable", self.url)
        if shutil.disk_usage(self.root).free < 1024**2:
            raise OSError(errno.ENOSPC, "The disk is full", self.url)

    @contextlib.contextmanager
    def local_path(self, key: str) -> Iterator[Path]:
        path = self.path(key)
        path.stat()  # a lost file is our fault, and must not pass for an unreadable one
        yield path

    def tidy(self) -> None:
        remove_unlocked(self._partial)
