"""Writes the index of a unit made of plain files."""

import datetime
from dataclasses import dataclass

from lxml import etree

from aip.keys import Key
from digip import hashing, xmltools
from digip.xmltools import Element, add, add_all
from ingest.dialects import proprietary
from ingest.dialects.problems import InvalidIndex, Problem, quoted
from ingest.dialects.reading import format_of
from ingest.kip import Dialect, Submitter

VERSION = "1.6"
_UNKNOWN_FORMAT = "BIN"


@dataclass(frozen=True, slots=True)
class PlainFile:
    name: str
    sha256: str


@dataclass(frozen=True, slots=True)
class Unit:
    submitter: Submitter
    key: Key
    typology: str
    subject: str
    date: datetime.date
    files: tuple[PlainFile, ...]
    """The main document, then the allegati."""
    confidential: bool = False
    org_unit: str = ""
    classification: str = ""
    classification_description: str = ""
    specific_data: tuple[tuple[str, str], ...] = ()
    """In the typology's order."""
    formation: str = "a"
    """The letter of the ModalitaDiFormazione: a is made with software, b is received or scanned."""


def component_id(position: int) -> str:
    """The ID under which `files[position]` must be sent."""
    return f"F{position + 1}"


def write(unit: Unit) -> bytes:
    """A valid index. Raises InvalidIndex for what no index can hold, such as a subject that is too long."""
    if not unit.files:
        raise InvalidIndex([Problem("un'unità documentaria deve avere almeno un file")])
    root = etree.Element(Dialect.UNIT.value)
    _header(add(root, "Intestazione"), unit)
    _profiles(root, unit)
    _specific_data(root, unit)
    add(root, "NumeroAllegati", len(unit.files) - 1)
    _document(add(root, "DocumentoPrincipale"), unit, 0)
    if len(unit.files) > 1:
        attachments = add(root, "Allegati")
        for position in range(1, len(unit.files)):
            _document(add(attachments, "Allegato"), unit, position)
    if problems := proprietary.validate(root):
        raise InvalidIndex(problems)
    return xmltools.serialise(root)


def _header(header: Element, unit: Unit) -> None:
    who, key = unit.submitter, unit.key
    add(header, "Versione", VERSION)
    add_all(add(header, "Versatore"), Ambiente=who.ambiente, Ente=who.ente, Struttura=who.struttura, UserID=who.user)
    add_all(add(header, "Chiave"), Numero=key.number, Anno=key.year, TipoRegistro=key.register)
    add_all(header, TipologiaUnitaDocumentaria=unit.typology, CodiceUnitaOrganizzativa=unit.org_unit or None)


def _profiles(root: Element, unit: Unit) -> None:
    if unit.classification:
        filing = add(add(root, "ProfiloArchivistico"), "FascicoloPrincipale")
        add_all(filing, Classifica=unit.classification, Descrizione=unit.classification_description)
    profile = add(root, "ProfiloUnitaDocumentaria")
    add_all(profile, Oggetto=unit.subject, Data=unit.date.isoformat(), Riservato=str(unit.confidential).lower())
    identity = add(root, "IdUnitaDocumentaria")
    fingerprint = hashing.spell(unit.files[0].sha256, "BASE64")
    add_all(add(identity, "ImprontaCrittograficaDelDocumento"), Impronta=fingerprint, Algoritmo=hashing.SHA256)
    add(identity, "Identificativo", str(unit.key) if len(str(unit.key)) <= 100 else unit.key.number)


def _specific_data(root: Element, unit: Unit) -> None:
    if not unit.specific_data:
        return
    block = add(root, "DatiSpecifici")
    for name, value in unit.specific_data:
        try:
            add(block, name, value)
        except ValueError as error:
            message = f"{quoted(xmltools.printable(name))} non può essere il nome di un elemento XML"
            raise InvalidIndex([Problem(message, "DatiSpecifici")]) from error


def _document(document: Element, unit: Unit, position: int) -> None:
    file = unit.files[position]
    add_all(document, IDDocumento=f"DOC{position + 1}", TipoDocumento=unit.typology)
    add_all(
        add(add(add(document, "StrutturaOriginale"), "Componenti"), "Componente"),
        ID=component_id(position),
        OrdinePresentazione=1,
        TipoComponente="Contenuto",
        TipoSupportoComponente="FILE",
        NomeComponente=file.name,
        FormatoFileVersato=format_of(file.name) or _UNKNOWN_FORMAT,
        HashVersato=file.sha256,
        Algoritmo=hashing.SHA256,
        ModalitaDiFormazione=unit.formation,
        VersioneDelDocumento=1,
    )
