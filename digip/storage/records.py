"""The JSON file by which a folder of the archive describes itself. docs/archive.md gives the format."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self

from django.db import models

from digip import hashing

LAYOUT = 1
OPENING = "opening.json"
"""Written with a SIP's receipt, so that one still on its way can be rebuilt too."""
CLOSING = "record.json"
_CHECKSUM = b', "checksum": "'


class BadRecord(ValueError):
    pass


@dataclass(frozen=True, slots=True)
class Fixity:
    size: int
    sha256: str


@dataclass(frozen=True, slots=True)
class Record:
    kind: str
    written_at: datetime
    closed: bool
    files: dict[str, Fixity]
    """Every other file in the folder."""
    data: dict[str, Any]
    """All that its kind needs to restore its rows."""

    def encode(self) -> bytes:
        document = {
            "layout": LAYOUT,
            "kind": self.kind,
            "written_at": self.written_at.isoformat(),
            "closed": self.closed,
            "files": {name: {"size": file.size, "sha256": file.sha256} for name, file in sorted(self.files.items())},
            "data": self.data,
        }
        return _with_checksum(json.dumps(document, ensure_ascii=False, default=_as_text).encode()[:-1])

    @classmethod
    def decode(cls, encoded: bytes) -> Self:
        try:
            document = json.loads(encoded)
            if document["layout"] > LAYOUT:
                raise ValueError(f"layout {document['layout']} was written by a later release")
            if _with_checksum(encoded.rpartition(_CHECKSUM)[0]) != encoded:
                raise ValueError("it does not match its own checksum")
            files = {name: Fixity(**file) for name, file in document["files"].items()}
            written_at = datetime.fromisoformat(document["written_at"])
            return cls(document["kind"], written_at, document["closed"], files, document["data"])
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise BadRecord(f"Unreadable record: {error}") from error


def has_decayed(encoded: bytes) -> bool:
    """As opposed to being sound, or of a later layout that this release cannot judge."""
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        if json.loads(encoded)["layout"] > LAYOUT:
            return False
    return _with_checksum(encoded.rpartition(_CHECKSUM)[0]) != encoded


def field_values(model: type[models.Model], data: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """The named values of a record's data, as the model's fields hold them."""
    fields = {field.name: field for field in model._meta.fields}
    return {name: fields[name].to_python(data[name]) for name in names}


def _with_checksum(start: bytes) -> bytes:
    """With the database gone, nothing else could tell a record with a flipped bit from a sound one."""
    return start + _CHECKSUM + hashing.of_bytes(start).encode() + b'"}\n'


def _as_text(value: object) -> str:
    return value.isoformat() if isinstance(value, datetime) else str(value)
