"""The KIP: one description of a package, whatever the dialect of its index or the channel it came by."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from aip.keys import Key, Kind
from digip.xmltools import Element, printable


class Dialect(StrEnum):
    UNIT = "UnitaDocumentaria"
    MODIFICATION = "UnitaDocAggAllegati"
    FASCICOLO = "UnitaArchivistica"
    SINCRO = "SInCRO"


class DocumentRole(StrEnum):
    MAIN = "PRINCIPALE"
    ALLEGATO = "ALLEGATO"
    ANNESSO = "ANNESSO"
    ANNOTAZIONE = "ANNOTAZIONE"


class Topic(StrEnum):
    """The name under which the RdV lists a caveat. SIPs store it: never rename one."""

    VALUES = "VALORI_DUBBI"
    INDEX = "INDICE_IRREGOLARE"
    KEY = "CHIAVE_SIMILE"
    FILES = "FILE_NON_CONSERVATI"
    IMPORT = "ANOMALIE_IMPORTAZIONE"


@dataclass(frozen=True, slots=True)
class Caveat:
    """Something that was not understood, is doubtful or was not preserved. It refuses nothing: the RdV names it."""

    topic: Topic
    text: str
    """Italian, with no full stop at its end. It may quote the record, so it never goes in the journal."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", printable(self.text).removesuffix("."))


@dataclass(frozen=True, slots=True)
class Submitter:
    ambiente: str
    ente: str
    struttura: str
    user: str


@dataclass(frozen=True, slots=True)
class Component:
    id: str
    name: str = ""
    has_file: bool = True
    """False for a METADATI component."""
    format: str = ""
    hash: str = ""
    algorithm: str = ""
    order: int = 1
    type: str = ""
    parent: str = ""
    """For a sottocomponente, the ID of its component."""
    reference_time: datetime.datetime | None = None


@dataclass(frozen=True, slots=True)
class Document:
    role: DocumentRole
    id: str
    type: str
    components: tuple[Component, ...]
    """Each component, followed by its sottocomponenti."""
    description: str = ""
    author: str = ""
    specific_data: Element | None = None


@dataclass(frozen=True, slots=True)
class Link:
    key: Key
    description: str


@dataclass(frozen=True, slots=True)
class Member:
    """What a fascicolo lists: a unit or, in a repertorio, another fascicolo."""

    key: Key
    kind: Kind = Kind.UNIT
    section: str = ""
    """The sub-fascicolo that lists it; empty for the main one."""


@dataclass(frozen=True, slots=True)
class Corrections:
    """The new values that a unit's modification plainly gives the record. What is empty stays as it was."""

    subject: str = ""
    date: datetime.date | None = None
    retention_years: int | None = None
    names: frozenset[str] = frozenset()
    """The other metadata that it restates, each as its plain name."""
    volume_description: str = ""
    """The subject of a SInCRO record that has no Oggetto."""


@dataclass(frozen=True, slots=True)
class Kip:
    dialect: Dialect
    key: Key
    source: Element
    """The whole index, as parsed."""
    version: str = ""
    submitter: Submitter | None = None
    """None in a SInCRO index, which names no Versatore."""
    modifies: bool = False
    """What the index itself says. A fascicolo's new edition is told only by its endpoint."""
    annuls: bool = False
    typology: str = ""
    """In a modification, the added document's TipoDocumento, which may name no typology."""
    org_unit: str = ""
    subject: str = ""
    date: datetime.date | None = None
    closed: datetime.date | None = None
    """A fascicolo's DataChiusura; `date` is its DataApertura."""
    confidential: bool = False
    retention_years: int | None = None
    specific_data: Element | None = None
    documents: tuple[Document, ...] = ()
    links: tuple[Link, ...] = ()
    members: tuple[Member, ...] = ()
    relevant_documents: tuple[str, ...] = ()
    metadata: tuple[tuple[str, str], ...] = ()
    """Names and values worth searching, in the order of the index. A name may repeat."""
    caveats: tuple[Caveat, ...] = ()
    """What the reader could not be sure of."""
    least_retention_years: int | None = None
    """The longest period stated anywhere in the index. It may lengthen the record's, and never shortens it."""
    annulling_description: str = ""
    """Set when `annuls` rests on this description alone. It does not count if it repeats the record's subject."""
    corrections: Corrections = Corrections()

    @property
    def kind(self) -> Kind:
        return Kind.FASCICOLO if self.dialect is Dialect.FASCICOLO else Kind.UNIT

    def file_components(self) -> Iterator[Component]:
        return (component for document in self.documents for component in document.components if component.has_file)
