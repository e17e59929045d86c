"""What the rules look at: a stored SIP or, in a dry run, one in scratch space."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from digip.formats.format import Format
from digip.producers.models import Producer, Typology
from ingest.kip import Component, Kip


@dataclass(frozen=True, slots=True)
class PackageFile:
    component: Component
    size: int
    sha256: str
    opened: Callable[[], AbstractContextManager[Path]]
    facts: dict[str, Any]
    """JSON that Detect and the rules add to: `format`, `signatures`, `verifica_firma`."""

    @property
    def name(self) -> str:
        return self.component.name or self.component.id

    @property
    def format(self) -> Format:
        """Once Detect has run."""
        return Format.from_json(self.facts["format"])


@dataclass(frozen=True, slots=True)
class Package:
    producer: Producer
    typology: Typology
    kip: Kip
    files: tuple[PackageFile, ...]
    received_at: datetime
    not_preserved: Sequence[str] = ()

    def facts(self) -> dict[str, dict[str, Any]]:
        return {file.component.id: file.facts for file in self.files}
