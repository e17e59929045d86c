"""The four folders that a producer and the service share, over SFTP or otherwise."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from django.conf import settings

from digip import durability
from digip.producers.models import Producer


class Folder(StrEnum):
    SIP = "SIP"
    RDV = "RDV"
    RIVERSAMENTO = "RIVERSAMENTO"
    IMPORT = "IMPORT"


def files_below(folder: Path) -> Iterator[Path]:
    """At any depth, and through no link. A folder that cannot be read raises."""
    try:
        with os.scandir(folder) as listing:
            entries = list(listing)
    except (FileNotFoundError, NotADirectoryError):
        return
    for entry in entries:
        if entry.is_dir(follow_symlinks=False):
            yield from files_below(Path(entry))
        elif entry.is_file(follow_symlinks=False):
            yield Path(entry)


@dataclass(frozen=True, slots=True)
class SharedFolders:
    root: Path

    @classmethod
    def of(cls, producer: Producer) -> "SharedFolders":
        return cls(Path(settings.SHARED_FOLDER or settings.DATA_FOLDER / "flusso").resolve() / producer.slug)

    def __getitem__(self, folder: Folder) -> Path:
        return self.root / folder

    @property
    def private(self) -> Path:
        """Ours alone, and on the same file system, so that a file comes and goes in one rename."""
        return self.root / ".digip"

    def create(self) -> None:
        for folder in Folder:
            self[folder].mkdir(parents=True, exist_ok=True)
        self.private.mkdir(mode=0o700, exist_ok=True)

    def publish(self, target: Path, chunks: Iterable[bytes]) -> None:
        """Makes a file appear whole and durable, or not at all."""
        if target.parent.resolve() != target.parent:
            raise NotADirectoryError(f"{target.parent} leads through a link")
        with durability.drafting(target, None, replace=True, among=self.private) as draft, draft.open("wb") as stream:
            stream.writelines(chunks)
            target.parent.mkdir(parents=True, exist_ok=True)
