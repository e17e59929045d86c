"""Making what was written outlast a power cut. No Django."""

import os
from pathlib import Path


def fsync(path: Path) -> None:
    """Of a file, its bytes; of a folder, the names in it."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
