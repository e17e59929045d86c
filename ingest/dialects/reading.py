"""Reads the three indexes of the protocol into a KIP. It judges nothing, so it also reads an invalid one."""

from collections.abc import Iterable, Iterator
from pathlib import PurePosixPath

from aip.keys import Key, Kind
from digip.xmltools import Element
from ingest.dialects import annulment, corrections, metadata, values
from ingest.dialects.problems import IndexProblem, InvalidIndex
from ingest.dialects.statements import Doubts, Statements
from ingest.dialects.values import Block
from ingest.kip import Component, Corrections, Dialect, Document, DocumentRole, Kip, Link, Member, Submitter

COMPONENTS = "StrutturaOriginale/Componenti/Componente"
SUBCOMPONENTS = "SottoComponenti/SottoComponente"
_ROLES = {
    "DocumentoPrincipale": DocumentRole.MAIN,
    "Allegato": DocumentRole.ALLEGATO,
    "Annesso": DocumentRole.ANNESSO,
    "Annotazione": DocumentRole.ANNOTAZIONE,
}
_TRACES = ("TracciatureModificheUnitaDocumentaria", "TracciatureModificaUnitaDocumentaria")
_ON_RECEIPT = "vale il giorno del versamento"


def dialect_of(root: Element) -> Dialect:
    if root.tag not in (Dialect.UNIT, Dialect.MODIFICATION, Dialect.FASCICOLO):
        expected = f"<{Dialect.UNIT}>, <{Dialect.MODIFICATION}> oppure <{Dialect.FASCICOLO}>, senza namespace"
        raise InvalidIndex([IndexProblem.at(root, f"non è la radice di un indice di versamento; atteso {expected}")])
    return Dialect(str(root.tag))


def read(root: Element) -> Kip:
    """Raises InvalidIndex only for a root element that is none of the three."""
    dialect = dialect_of(root)
    return {Dialect.UNIT: _unit, Dialect.MODIFICATION: _modification, Dialect.FASCICOLO: _fascicolo}[dialect](root)


def document_elements(root: Element) -> list[Element]:
    return [
        document
        for child in root.iterchildren(*_ROLES, "Allegati", "Annessi", "Annotazioni")
        for document in ([child] if child.tag in _ROLES else child.iterchildren(*_ROLES))
    ]


def aggregation_elements(root: Element) -> list[Element]:
    """The main aggregation, then its sub-fascicoli."""
    return [
        aggregation
        for profile in root.iterchildren("ProfiloAggregazione")
        for aggregation in profile.iter("AggregazionePrincipale", "AggregazioneSecondaria")
    ]


def has_file(component: Block) -> bool:
    return component.token("TipoSupportoComponente").upper() != "METADATI"


def format_of(name: str) -> str:
    """The format that a file's name claims."""
    return PurePosixPath(name).suffix[1:].strip().upper()


def _unit(root: Element) -> Kip:
    index, doubts = Block(root), Doubts()
    header, profile = index.block("Intestazione"), index.block("ProfiloUnitaDocumentaria")
    documents = tuple(_document(element, doubts) for element in document_elements(root))
    pairs = metadata.searchable(root)
    stated, subject = Statements(pairs, doubts), profile.text("Oggetto")
    if not subject and documents and (subject := documents[0].description):
        doubts.note("Oggetto è vuoto: vale la descrizione del documento principale")
    return Kip(
        dialect=Dialect.UNIT,
        key=_key(header.block("Chiave")),
        source=root,
        version=header.token("Versione"),
        submitter=_submitter(header),
        typology=header.token("TipologiaUnitaDocumentaria"),
        org_unit=header.token("CodiceUnitaOrganizzativa"),
        annuls=annulment.at_birth(_changes(root.iterchildren(*_TRACES)), doubts),
        subject=subject,
        date=doubts.date("Data", profile.text("Data"), _ON_RECEIPT),
        confidential=stated.is_confidential(),
        retention_years=values.retention(profile.text("TempoDiConservazione")),
        least_retention_years=stated.retention(),
        specific_data=index.get("DatiSpecifici"),
        documents=documents,
        links=tuple(
            Link(_key(link.block("ChiaveCollegamento")), link.text("DescrizioneCollegamento"))
            for link in map(Block, index.all("DocumentiCollegati/DocumentoCollegato"))
        ),
        relevant_documents=_relevant_documents(index),
        metadata=pairs,
        caveats=tuple(doubts),
    )


def _modification(root: Element) -> Kip:
    index, doubts = Block(root), Doubts()
    header = index.block("Intestazione")
    documents = tuple(_document(element, doubts) for element in document_elements(root))
    added = documents[0] if documents else None
    changes = _changes(root.iter(*_TRACES, "TracciatureModificheDocumento"))
    annulled = _annulment(added, changes, doubts) if added else annulment.Annulment()
    pairs = metadata.searchable(root)
    stated = Statements(pairs, doubts)
    return Kip(
        dialect=Dialect.MODIFICATION,
        key=_key(header.block("Chiave")),
        source=root,
        version=header.token("Versione"),
        submitter=_submitter(header),
        modifies=True,
        annuls=annulled.is_stated,
        annulling_description=annulled.description,
        corrections=_corrections(root, added, changes, doubts) if added and not annulled.is_certain else Corrections(),
        typology=added.type if added else "",
        subject=(added.description or added.type) if added else "",
        date=values.date(values.text(next(root.iter("DataModifica"), None))),
        confidential=stated.is_confidential(),
        least_retention_years=stated.retention(),
        documents=documents,
        relevant_documents=_relevant_documents(index),
        metadata=pairs,
        caveats=tuple(doubts),
    )


def _changes(traces: Iterable[Element]) -> list[str]:
    return [values.text(trace.find("TipoModifica")) for trace in traces]


def _annulment(added: Document, changes: list[str], doubts: Doubts) -> annulment.Annulment:
    types = (added.type, Block(added.specific_data).text("TipoDocumento"))
    return annulment.read(changes, types, [added.description], doubts, has_files=_has_files(added))


def _corrections(root: Element, added: Document, changes: list[str], doubts: Doubts) -> Corrections:
    """The specific data of a document with no file are the record's, unless it is a note or an annulment."""
    kinds = {change.lower() for change in changes}
    specific = metadata.specific(added.specific_data)
    of_the_record = metadata.of_blocks(root.iterchildren("IdUnitaDocumentaria", "DatiDiRegistrazione"))
    if not _has_files(added) and "annotazione" not in kinds:
        return corrections.read([*specific, *of_the_record], changes, doubts)
    if "rettifica" in kinds:
        corrections.note_unapplied(specific, Corrections(), doubts)
    return Corrections()


def _has_files(document: Document) -> bool:
    return any(component.has_file for component in document.components)


def _fascicolo(root: Element) -> Kip:
    index, doubts = Block(root), Doubts()
    header, main = index.block("Intestazione"), index.block("ProfiloAggregazione").block("AggregazionePrincipale")
    places = (main.get("DatiSpecifici"), index.block("StrutturaAggregazione").get("DatiSpecifici"))
    specific = [block for block in places if block is not None]
    pairs = metadata.searchable(root)
    stated = Statements(pairs, doubts)
    return Kip(
        dialect=Dialect.FASCICOLO,
        key=Key(header.token("Chiave")),
        source=root,
        version=header.token("Versione"),
        submitter=_submitter(header),
        typology=header.token("TipologiaUnitaArchivistica") or main.block("IdAgg").token("TipoAggregazione"),
        org_unit=header.token("CodiceUnitaOrganizzativa"),
        subject=main.block("ChiaveDescrittiva").text("Oggetto"),
        date=doubts.date("DataApertura", index.text("DataApertura"), _ON_RECEIPT),
        closed=doubts.date("DataChiusura", index.text("DataChiusura"), "il fascicolo resta aperto"),
        confidential=stated.is_confidential(),
        retention_years=values.retention(index.text("TempoDiConservazione")),
        least_retention_years=stated.retention(),
        specific_data=max(specific, key=len, default=None),
        members=tuple(dict.fromkeys(member for each in aggregation_elements(root) for member in _members(each))),
        relevant_documents=_relevant_documents(index),
        metadata=pairs,
        caveats=tuple(doubts),
    )


def _members(element: Element) -> Iterator[Member]:
    aggregation = Block(element)
    section = aggregation.block("IdAgg").token("IdAggregazione") if element.tag == "AggregazioneSecondaria" else ""
    for listing in aggregation.all("IndiceDocumenti"):
        for entry in listing.iter("Chiave", "IdAggregazione"):
            if entry.tag == "Chiave":
                yield Member(_key(Block(entry)), Kind.UNIT, section)
            else:
                yield Member(Key(values.token(entry)), Kind.FASCICOLO, section)


def _key(key: Block) -> Key:
    return Key(key.token("Numero"), values.number(key.text("Anno")) or 0, key.token("TipoRegistro"))


def _submitter(header: Block) -> Submitter:
    return Submitter(*map(header.block("Versatore").token, ("Ambiente", "Ente", "Struttura", "UserID")))


def _relevant_documents(index: Block) -> tuple[str, ...]:
    return tuple(filter(None, map(values.text, index.all("DocumentiRilevanti/DocumentoRilevante"))))


def _document(element: Element, doubts: Doubts) -> Document:
    document = Block(element)
    profile = document if document.get("ProfiloDocumento") is None else document.block("ProfiloDocumento")
    components = []
    for component in map(Block, document.all(COMPONENTS)):
        components.append(parent := _component(component, doubts))
        components.extend(_component(Block(child), doubts, parent.id) for child in component.all(SUBCOMPONENTS))
    return Document(
        role=_ROLES[str(element.tag)],
        id=document.token("IDDocumento"),
        type=document.token("TipoDocumento"),
        components=tuple(components),
        description=profile.text("Descrizione"),
        author=profile.text("Autore"),
        specific_data=document.get("DatiSpecifici"),
    )


def _component(component: Block, doubts: Doubts, parent: str = "") -> Component:
    # A file's name keeps its inner spaces: it is compared with the name that the file came with.
    name = component.text("NomeComponente")
    order = values.number(component.text("OrdinePresentazione"))
    moment = component.text("RiferimentoTemporale")
    return Component(
        id=component.token("ID"),
        name=name,
        has_file=has_file(component),
        format=component.token("FormatoFileVersato").upper() or format_of(name),
        hash=component.text("HashVersato"),
        algorithm=component.text("Algoritmo"),
        order=1 if order is None else order,
        type=component.token("TipoComponente") or "Contenuto",
        parent=parent,
        reference_time=doubts.instant("RiferimentoTemporale", moment, "vale il momento del versamento")
        if moment
        else None,
    )
