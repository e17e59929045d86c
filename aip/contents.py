"""What an AIP holds, as the catalogue and the archive's records list it."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from digip.storage.reading import Named


class Part(StrEnum):
    INDEX = "index"
    SEAL = "seal"
    SOURCE = "source"
    """The index of an earlier version."""
    SUBMITTED = "submitted"
    DERIVED = "derived"
    """What a transformation made."""
    EVIDENCE = "evidence"
    """A SIP's index, RdC or RdV; a serie's volume."""


@dataclass(frozen=True, slots=True)
class Entry(Named):
    """A file of the package: `path` in its ZIP, `key` in the archive."""

    size: int
    mime: str
    part: Part
    sip: str = ""
    """The UUID of the SIP that brought it."""
    document: int = 0
    component: str = ""
    name: str = ""
    """The name that the producer gave it."""
    facts: dict[str, Any] = field(default_factory=dict)
    """What Quality Assurance found: `format` and `signatures`."""


@dataclass(frozen=True, slots=True)
class Document:
    number: int
    """Counted from 1 across all the versions of a unit."""
    role: str
    id: str
    type: str
    description: str
    author: str
    sip: str


def as_json(value: Entry | Document) -> dict[str, Any]:
    return {name: getattr(value, name) for name in value.__dataclass_fields__}
