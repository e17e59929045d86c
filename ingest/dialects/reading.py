"""Reads the three indexes of the protocol into a KIP. It judges nothing, so it also reads an invalid one."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath

from aip.keys import Key, Kind
from digip.xmltools import Element
from ingest.dialects import metadata, values
from ingest.dialects.problems import InvalidIndex, Problem
from ingest.dialects.values import Block
from ingest.kip import Component, Dialect, Document, DocumentRole, Kip, Link, Member, Submitter

COMPONENTS = "StrutturaOriginale/Componenti/Componente"
SUBCOMPONENTS = "SottoComponenti/SottoComponente"
_ROLES = {
    "DocumentoPrincipale": DocumentRole.MAIN,
    "Allegato": DocumentRole.ALLEGATO,
    "Annesso": DocumentRole.ANNESSO,
    "Annotazione": DocumentRole.ANNOTAZIONE,
}
_ANNULMENT = re.compile(r"\bannull(amento|at[ao])\b", re.IGNORECASE)
_NO_ANNULMENT = re.compile(r"\b(non|revoca|richiesta|istanza|rigetto|diniego)\b.{0,30}\bannull", re.IGNORECASE)


def dialect_of(root: Element) -> Dialect:
    if root.tag not in (Dialect.UNIT, Dialect.MODIFICATION, Dialect.FASCICOLO):
        expected = f"<{Dialect.UNIT}>, <{Dialect.MODIFICATION}> oppure <{Dialect.FASCICOLO}>, senza namespace"
        raise InvalidIndex([Problem.at(root, f"non è la radice di un indice di versamento; atteso {expected}")])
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
    index = Block(root)
    header, profile = index.block("Intestazione"), index.block("ProfiloUnitaDocumentaria")
    documents = tuple(map(_document, document_elements(root)))
    return Kip(
        dialect=Dialect.UNIT,
        key=_key(header.block("Chiave")),
        source=root,
        version=header.token("Versione"),
        submitter=_submitter(header),
        typology=header.token("TipologiaUnitaDocumentaria"),
        org_unit=header.token("CodiceUnitaOrganizzativa"),
        subject=profile.text("Oggetto") or (documents[0].description if documents else ""),
        date=values.date(profile.text("Data")),
        confidential=values.flag(profile.text("Riservato")),
        retention_years=values.retention(profile.text("TempoDiConservazione")),
        specific_data=index.get("DatiSpecifici"),
        documents=documents,
        links=tuple(
            Link(_key(link.block("ChiaveCollegamento")), link.text("DescrizioneCollegamento"))
            for link in map(Block, index.all("DocumentiCollegati/DocumentoCollegato"))
        ),
        relevant_documents=_relevant_documents(index),
        metadata=metadata.searchable(root),
    )


def _modification(root: Element) -> Kip:
    index = Block(root)
    header = index.block("Intestazione")
    documents = tuple(map(_document, document_elements(root)))
    added = documents[0] if documents else None
    return Kip(
        dialect=Dialect.MODIFICATION,
        key=_key(header.block("Chiave")),
        source=root,
        version=header.token("Versione"),
        submitter=_submitter(header),
        modifies=True,
        annuls=added is not None and _annuls(root, added),
        typology=added.type if added else "",
        subject=(added.description or added.type) if added else "",
        date=values.date(values.text(next(root.iter("DataModifica"), None))),
        documents=documents,
        relevant_documents=_relevant_documents(index),
        metadata=metadata.searchable(root),
    )


def _annuls(root: Element, added: Document) -> bool:
    """TipoModifica decides. Versions that lack it say so in words, in a document with no file."""
    traces = root.iter(
        "TracciatureModificheUnitaDocumentaria", "TracciatureModificaUnitaDocumentaria", "TracciatureModificheDocumento"
    )
    if stated := {values.text(trace.find("TipoModifica")).lower() for trace in traces} - {""}:
        return "annullamento" in stated
    if any(component.has_file for component in added.components):
        return False
    words = (added.type, added.description, Block(added.specific_data).text("TipoDocumento"))
    return any(map(_ANNULMENT.search, words)) and not any(map(_NO_ANNULMENT.search, words))


def _fascicolo(root: Element) -> Kip:
    index = Block(root)
    header, main = index.block("Intestazione"), index.block("ProfiloAggregazione").block("AggregazionePrincipale")
    places = (main.get("DatiSpecifici"), index.block("StrutturaAggregazione").get("DatiSpecifici"))
    specific = [block for block in places if block is not None]
    return Kip(
        dialect=Dialect.FASCICOLO,
        key=Key(header.token("Chiave")),
        source=root,
        version=header.token("Versione"),
        submitter=_submitter(header),
        typology=header.token("TipologiaUnitaArchivistica") or main.block("IdAgg").token("TipoAggregazione"),
        org_unit=header.token("CodiceUnitaOrganizzativa"),
        subject=main.block("ChiaveDescrittiva").text("Oggetto"),
        date=values.date(index.text("DataApertura")),
        closed=values.date(index.text("DataChiusura")),
        retention_years=values.retention(index.text("TempoDiConservazione")),
        specific_data=max(specific, key=len, default=None),
        members=tuple(dict.fromkeys(member for each in aggregation_elements(root) for member in _members(each))),
        relevant_documents=_relevant_documents(index),
        metadata=metadata.searchable(root),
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


def _document(element: Element) -> Document:
    document = Block(element)
    profile = document if document.get("ProfiloDocumento") is None else document.block("ProfiloDocumento")
    components = []
    for component in map(Block, document.all(COMPONENTS)):
        components.append(parent := _component(component))
        components.extend(_component(Block(child), parent.id) for child in component.all(SUBCOMPONENTS))
    return Document(
        role=_ROLES[str(element.tag)],
        id=document.token("IDDocumento"),
        type=document.token("TipoDocumento"),
        components=tuple(components),
        description=profile.text("Descrizione"),
        author=profile.text("Autore"),
        specific_data=document.get("DatiSpecifici"),
    )


def _component(component: Block, parent: str = "") -> Component:
    # A file's name keeps its inner spaces: it is compared with the name that the file came with.
    name = component.text("NomeComponente")
    order = values.number(component.text("OrdinePresentazione"))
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
        reference_time=values.instant(component.text("RiferimentoTemporale")),
    )
