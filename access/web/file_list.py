"""An AIP's files, with what can be done with each."""

import posixpath
from dataclasses import dataclass
from functools import cached_property

from aip.contents import Document, Entry, Part
from aip.models import Aip
from digip.formats.format import PDF, Format
from digip.signatures import envelopes

# Browsers draw these without running anything on our origin. HTML, SVG and XML can hold scripts: they only download.
_PREVIEWED = frozenset((PDF, "image/png", "image/jpeg", "image/gif", "image/webp"))
_ENVELOPES = frozenset(kind.mime for kind in envelopes.Kind if kind.encloses)


@dataclass(frozen=True)
class Item:
    position: int
    """Among the AIP's entries, which never change."""
    entry: Entry
    document: Document | None = None

    @property
    def name(self) -> str:
        """Some clients send a file's whole path as its name."""
        return posixpath.basename(self.entry.name.replace("\\", "/")) or posixpath.basename(self.entry.path)

    @cached_property
    def formats(self) -> list[Format]:
        """As identified from its bytes: the file, then what each of its envelopes holds."""
        known = self.entry.facts.get("format")
        layers = [Format.from_json(known) if known else Format(self.entry.mime)]
        while layers[-1].mime in _ENVELOPES and layers[-1].contents:
            layers.append(layers[-1].contents[0])
        return layers

    @property
    def encloses(self) -> bool:
        return len(self.formats) > 1

    @property
    def has_preview(self) -> bool:
        return self.formats[-1].mime in _PREVIEWED

    @property
    def is_document(self) -> bool:
        return self.entry.part in (Part.SUBMITTED, Part.DERIVED) and self.document is not None


def items(aip: Aip) -> list[Item]:
    documents = {document.number: document for document in aip.documents}
    return [Item(position, entry, documents.get(entry.document)) for position, entry in enumerate(aip.entries)]
