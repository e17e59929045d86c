"""The metadata embedded in an AIP's index. `schemas/aip-metadata.xsd` describes it."""

import copy

from lxml import etree

from aip import naming
from aip.contents import Entry
from aip.keys import Key, Kind
from aip.making import indexes, summary
from aip.models import Aip
from digip.localising import iso_time
from digip.xmltools import Element, add, add_all
from ingest.kip import Document
from ingest.pipeline.job import Job
from sincro.model import MoreInfo


def of_record(job: Job, aip: Aip) -> MoreInfo:
    """ParER's summary of a unit, around the submitted index, whole."""
    kip, producer = job.kip, job.producer
    if kip.kind is Kind.FASCICOLO:
        return indexes.embedded(_submitted(job, etree.Element("MetadatiAggregazione")))
    root = etree.Element("MetadatiIntegratiPdA")
    add_all(
        add(root, "Versatore"),
        Ambiente=producer.ambiente,
        Ente=producer.ente,
        Struttura=producer.struttura,
        UserID=kip.submitter.user if kip.submitter else "",
    )
    if aip.register:
        _key(root, "Chiave", aip.key)
    add_all(
        root,
        UrnUD=aip.urn,
        DataAcquisizione=iso_time(job.sip.received_at),
        TipologiaUnitaDocumentaria=job.typology.name,
    )
    add_all(add(root, "ProfiloUnitaDocumentaria"), Oggetto=aip.subject, Data=aip.date.isoformat())
    _submitted(job, add(root, "ProfiloNormativo"))
    if links := [link for link in kip.links if link.key.register]:
        linked = add(root, "DocumentiCollegati")
        for link in links:
            element = add(linked, "DocumentoCollegato")
            _key(element, "ChiaveCollegamento", link.key)
            add_all(
                element, UrnUDCollegata=naming.record_urn(producer, link.key), DescrizioneCollegamento=link.description
            )
    add_all(add(root, "Composizione"), **summary.composition(aip))
    return indexes.embedded(root)


def of_modification(job: Job) -> MoreInfo:
    return indexes.embedded(_submitted(job, etree.Element("MetadatiModifica")))


def of_document(job: Job, document: Document) -> MoreInfo:
    root = etree.Element("MetadatiIntegratiDoc")
    add_all(
        root,
        ChiaveDocumento=document.id,
        TipoDocumento=document.type,
        Elemento=document.role,
        DataAcquisizione=iso_time(job.sip.received_at),
    )
    add_all(add(root, "ProfiloDocumento"), Descrizione=document.description or None, Autore=document.author or None)
    if document.specific_data is not None:
        data = add(root, "DatiSpecifici")
        add(data, "VersioneDatiSpecifici", document.specific_data.findtext("VersioneDatiSpecifici", ""))
        items = document.specific_data.iterchildren(etree.Element)
        data.extend(copy.deepcopy(item) for item in items if item.tag != "VersioneDatiSpecifici")
    return indexes.embedded(root)


def of_file(entry: Entry) -> MoreInfo:
    root = etree.Element("MetadatiFile")
    add_all(
        root,
        ID=entry.component or None,
        NomeOriginale=entry.name,
        Dimensione=entry.size,
        PUID=entry.facts.get("format", {}).get("puid") or None,
        Trasformazione=entry.facts.get("transformation"),
    )
    return indexes.embedded(root)


def _key(parent: Element, tag: str, key: Key) -> None:
    add_all(add(parent, tag), Numero=key.number, Anno=key.year, Registro=key.register)


def _submitted(job: Job, parent: Element) -> Element:
    parent.set("versione", f"{job.kip.dialect} {job.kip.version}".strip())
    # Moved, not copied: a large index takes tens of megabytes, and no later stage reads it.
    parent.append(job.kip.source)
    return parent
