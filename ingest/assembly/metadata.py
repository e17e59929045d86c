"""The metadata embedded in an AIP's index. `schemas/aip-metadata.xsd` describes it."""

import copy
from collections import Counter

from django.utils import timezone
from lxml import etree

from aip import indexes
from aip.contents import Entry
from aip.keys import Kind
from aip.models import Aip
from digip.xmltools import Element, add, add_all
from ingest.kip import Document, DocumentRole
from ingest.pipeline.job import Job
from sincro.model import MoreInfo

SCHEMA = "aip-metadata.xsd"


def of_record(job: Job, aip: Aip) -> MoreInfo:
    """ParER's summary of a unit, around the submitted index, whole."""
    kip, producer = job.kip, job.producer
    if kip.kind is Kind.FASCICOLO:
        return indexes.embedded(_submitted(job, etree.Element("MetadatiAggregazione")), SCHEMA)
    root = etree.Element("MetadatiIntegratiPdA")
    add_all(
        add(root, "Versatore"),
        Ambiente=producer.ambiente,
        Ente=producer.ente,
        Struttura=producer.struttura,
        UserID=kip.submitter.user if kip.submitter else "",
    )
    if aip.register:
        add_all(add(root, "Chiave"), Numero=aip.number, Anno=aip.year, Registro=aip.register)
    add_all(root, UrnUD=aip.urn, DataAcquisizione=_received(job), TipologiaUnitaDocumentaria=job.typology.name)
    add_all(add(root, "ProfiloUnitaDocumentaria"), Oggetto=aip.subject, Data=aip.date.isoformat())
    _submitted(job, add(root, "ProfiloNormativo"))
    count = Counter(document.role for document in kip.documents)
    add_all(
        add(root, "Composizione"),
        NumeroAllegati=count[DocumentRole.ALLEGATO],
        NumeroAnnessi=count[DocumentRole.ANNESSO],
        NumeroAnnotazioni=count[DocumentRole.ANNOTAZIONE],
    )
    return indexes.embedded(root, SCHEMA)


def of_modification(job: Job) -> MoreInfo:
    return indexes.embedded(_submitted(job, etree.Element("MetadatiModifica")), SCHEMA)


def of_document(job: Job, document: Document) -> MoreInfo:
    root = etree.Element("MetadatiIntegratiDoc")
    add_all(
        root,
        ChiaveDocumento=document.id,
        TipoDocumento=document.type,
        Elemento=document.role,
        DataAcquisizione=_received(job),
    )
    add_all(add(root, "ProfiloDocumento"), Descrizione=document.description or None, Autore=document.author or None)
    if document.specific_data is not None:
        data = add(root, "DatiSpecifici")
        add(data, "VersioneDatiSpecifici", document.specific_data.findtext("VersioneDatiSpecifici", ""))
        items = document.specific_data.iterchildren(etree.Element)
        data.extend(copy.deepcopy(item) for item in items if item.tag != "VersioneDatiSpecifici")
    return indexes.embedded(root, SCHEMA)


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
    return indexes.embedded(root, SCHEMA)


def of_preservation(job: Job, aip: Aip) -> MoreInfo:
    """What the conservator decided, under the same seal as what the producer declared."""
    root = etree.Element("MetadatiConservazione")
    add_all(
        root,
        UuidAIP=aip.uuid,
        UuidSIP=aip.sip,
        Versione=aip.version,
        Tipo=aip.hierarchy,
        Annullato=str(aip.annulled).lower(),
        LivelloDiRiservatezza=aip.confidentiality,
        CodiceUnitaOrganizzativa=aip.org_unit.code if aip.org_unit else None,
        AnniConservazione=aip.retention_years,
        ProtocolloRdV=job.sip.findings.get("protocol", {}).get("segnatura"),
    )
    return indexes.embedded(root, SCHEMA)


def _submitted(job: Job, parent: Element) -> Element:
    parent.set("versione", f"{job.kip.dialect} {job.kip.version}".strip())
    parent.append(copy.deepcopy(job.kip.source))
    return parent


def _received(job: Job) -> str:
    return timezone.localtime(job.sip.received_at).isoformat(timespec="milliseconds")
