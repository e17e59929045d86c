"""What a channel hands over: an index and files in scratch space, not yet checked."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True)
class ReceivedFile:
    id: str
    """The ID of the component that it claims to be."""
    name: str
    """The name it came with, in NFC; empty if it came with none."""
    path: Path
    size: int
    sha256: str
