"""Making what was written outlast a power cut. No Django."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4


def fsync(path: Path) -> None:
    """Of a file, its bytes; of a folder, the names in it."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def drafting(target: Path, mode: int | None, *, replace: bool = False, among: Path | None = None) -> Iterator[Path]:
    """Gives a file to fill, beside `target` or in the folder `among`. It becomes `target` whole, or not at all.

    A `mode` of None leaves it to the umask. Unless `replace`, a target that exists raises FileExistsError.
    """
    draft = (among or target.parent) / f".{uuid4()}.draft"
    draft.touch(mode or 0o666, exist_ok=False)
    try:
        yield draft
        if mode:
            draft.chmod(mode)
        fsync(draft)
        (os.replace if replace else os.link)(draft, target)
    finally:
        draft.unlink(missing_ok=True)
    fsync(target.parent)


def publish(target: Path, data: bytes, mode: int, *, replace: bool = False) -> None:
    """Unless `replace`, of processes that race the first wins."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError), drafting(target, mode, replace=replace) as draft:
        draft.write_bytes(data)
