"""Temporary folders that do not outlive their process for long, even after `kill -9`."""

import contextlib
import fcntl
import functools
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from django.conf import settings

# Long enough for the maker of a folder or file to have locked it.
_GRACE_SECONDS = 5


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    try:
        path = Path(tempfile.mkdtemp(dir=settings.SCRATCH_FOLDER))
    except FileNotFoundError:
        Path(settings.SCRATCH_FOLDER).mkdir(parents=True, exist_ok=True)
        path = Path(tempfile.mkdtemp(dir=settings.SCRATCH_FOLDER))
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield path
    finally:
        shutil.rmtree(path, ignore_errors=True)
        os.close(descriptor)


@contextlib.contextmanager
def scratch_if_needed() -> Iterator[os.PathLike[str]]:
    """A `scratch_folder` that is made when its path is first asked for. Most files are examined without one."""
    with contextlib.ExitStack() as stack:
        yield _OnDemand(functools.cache(lambda: str(stack.enter_context(scratch_folder()))))


@dataclass(frozen=True, slots=True)
class _OnDemand:
    path: Callable[[], str]

    def __fspath__(self) -> str:
        return self.path()


def remove_unlocked(parent: Path) -> None:
    """Clears what dead processes left in `parent`: the kernel has released their locks."""
    for path in parent.glob("*"):
        with contextlib.suppress(OSError):  # in use, or gone meanwhile
            descriptor = os.open(path, os.O_RDONLY)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if time.time() - os.fstat(descriptor).st_mtime > _GRACE_SECONDS:
                    shutil.rmtree(path) if path.is_dir() else path.unlink()
            finally:
                os.close(descriptor)
