"""What identification finds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

PDF = "application/pdf"
TEXT = "text/plain"
XML = "application/xml"
BINARY = "application/octet-stream"


@dataclass(frozen=True, slots=True)
class Format:
    mime: str
    puid: str = ""
    """The PRONOM identifier; empty where PRONOM has none, or did not recognise the file."""
    name: str = ""
    also: tuple[str, ...] = ()
    """Broader types that the file is too: a CSV is plain text, an SVG is XML."""
    contents: tuple["Format", ...] = ()
    """What an envelope holds: one file, or several in an ASiC."""
    warnings: tuple[str, ...] = ()
    """What may keep the file from being read. Italian, because it goes into the RdV."""

    def layers(self) -> Iterator["Format"]:
        """This format, then all that it holds, from the outside in."""
        yield self
        for content in self.contents:
            yield from content.layers()

    def as_json(self) -> dict[str, Any]:
        contents = [content.as_json() for content in self.contents]
        optional = {"also": list(self.also), "contents": contents, "warnings": list(self.warnings)}
        return {"mime": self.mime, "puid": self.puid, "name": self.name} | {k: v for k, v in optional.items() if v}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Format":
        also, contents, warnings = (tuple(data.get(name, ())) for name in ("also", "contents", "warnings"))
        return cls(data["mime"], data["puid"], data["name"], also, tuple(map(cls.from_json, contents)), warnings)


UNKNOWN = Format(BINARY, name="Unknown format")
EMPTY = Format("application/x-empty", name="Empty file")
