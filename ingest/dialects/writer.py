"""Writes the index of a unit made of plain files."""

import datetime
import re
from dataclasses import dataclass

from lxml import etree

from aip.keys import Key
from digip import hashing, xmltools
from digip.xmltools import Element, add, add_all
from ingest.dialects import proprietary
from ingest.dialects.problems import IndexProblem, InvalidIndex, quoted
from ingest.dialects.reading import format_of
from ingest.kip import Dialect, Submitter

VERSION = "1.6"
_UNKNOWN_FORMAT = "BIN"
_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]")


@dataclass(frozen=True, slots=True)
class PlainFile:
    name: str
    sha256: str


@dataclass(frozen=True, slots=True)
class Registration:
    """How the unit's key entered its register."""

    flow: str
    """E for incoming, U for outgoing, I for internal."""
    date: datetime.date
    in_protocol: bool = False
    """False for any other register or repertorio."""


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
    registration: Registration | None = None
    author: str = ""
    """The body or firm that the documents come from."""


def typed(text: str) -> str:
    """Text that a person typed or pasted, without the unseen characters that word processors and web pages add."""
    return re.sub(r"\r\n?|[\v\f]", "\n", _INVISIBLE.sub("", text)).strip()


def component_id(position: int) -> str:
    """The ID under which `files[position]` must be sent."""
    return f"F{position + 1}"


def write(unit: Unit) -> bytes:
    """A valid index. Raises InvalidIndex for what no index can hold, such as a subject that is too long."""
    if not unit.files:
        raise InvalidIndex([IndexProblem("un'unità documentaria deve avere almeno un file")])
    root = etree.Element(Dialect.UNIT.value)
    _header(add(root, "Intestazione"), unit)
    _profiles(root, unit)
    _origin(root, unit)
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


def _origin(root: Element, unit: Unit) -> None:
    if registration := unit.registration:
        block = add(root, "DatiDiRegistrazione")
        add(block, "TipologiaDiFlusso", registration.flow)
        register, day = add(block, "TipoRegistro"), registration.date.isoformat()
        if registration.in_protocol:
            entry = add(register, "ProtocolloOrdinario_ProtocolloEmergenza")
            add(entry, "TipoRegistro", "ProtocolloOrdinario\\ProtocolloEmergenza")
            add_all(entry, DataProtocollazioneDocumento=day, NumeroProtocolloDocumento=unit.key.number)
        else:
            entry = add(register, "Repertorio_Registro")
            add(entry, "TipoRegistro", "Repertorio\\Registro")
            add_all(entry, DataRegistrazioneDocumento=day, NumeroRegistrazioneDocumento=unit.key.number)
        add(entry, "CodiceRegistro", unit.key.register)
    if unit.author:
        author = add(add(add(root, "Soggetti"), "Ruolo"), "Autore")
        add(author, "TipoRuolo", "Autore")
        add(add(author, "PG"), "DenominazioneOrganizzazione", unit.author)


def _specific_data(root: Element, unit: Unit) -> None:
    if not unit.specific_data:
        return
    block = add(root, "DatiSpecifici")
    for name, value in unit.specific_data:
        try:
            add(block, name, value)
        except ValueError as error:
            message = f"{quoted(xmltools.printable(name))} non può essere il nome di un elemento XML"
            raise InvalidIndex([IndexProblem(message, "DatiSpecifici")]) from error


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
