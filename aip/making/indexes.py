"""The parts that all our SInCRO indexes share."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import PurePosixPath

from django.conf import settings
from django.utils import timezone
from lxml import etree

import digip
from aip.contents import Entry
from aip.keys import Kind
from aip.models import Aip
from digip import hashing, seal
from digip.producers.models import Producer
from digip.storage import reading
from digip.xmltools import Element, add_all
from sincro import model

APPLICATION = model.Application("DigiP", digip.__version__, "Progetto DigiP")
LAWS = (
    "D.Lgs. 82/2005 (Codice dell'amministrazione digitale); Linee guida AgID sulla formazione, gestione e "
    "conservazione dei documenti informatici; UNI 11386:2020"
)
METADATA_SCHEMA = "aip-metadata.xsd"
_PRODUCERS_MANUAL = "Manuale di gestione documentale"


def hash_of(file: reading.Named, producer: Producer) -> model.Hash:
    """In the producer's algorithm and spelling. Any but SHA-256 means reading the file again."""
    digest = file.sha256
    if producer.algoritmo_hash != hashing.SHA256:
        digest = reading.digest(file.key, file.sha256, producer.algoritmo_hash)
    return spelled(digest, producer)


def spelled(digest: str, producer: Producer) -> model.Hash:
    """`digest` is in hex, by the producer's algorithm."""
    return model.Hash(producer.algoritmo_hash, hashing.spell(digest, producer.codifica_hash))


def file_of(
    entry: Entry,
    urn: str,
    producer: Producer,
    more_info: model.MoreInfo | None = None,
    relations: tuple[model.Relation, ...] = (),
) -> model.File:
    suffix = PurePosixPath(entry.path).suffix.lstrip(".")
    return model.File(
        urn, entry.path, hash_of(entry, producer), entry.mime, suffix, relations=relations, more_info=more_info
    )


def embedded(element: Element, schema: str = METADATA_SCHEMA) -> model.MoreInfo:
    return model.MoreInfo(schema, (element,))


def preservation(aip: Aip, *, protocol: str | None = None, reason: str | None = None) -> model.MoreInfo:
    """What the conservator decided, under the same seal as what the producer declared."""
    root = etree.Element("MetadatiConservazione")
    add_all(
        root,
        UuidAIP=aip.uuid,
        UuidSIP=aip.sip,
        Versione=aip.version,
        MotivoVersione=reason,
        Tipo=aip.hierarchy,
        Annullato=str(aip.annulled).lower(),
        LivelloDiRiservatezza=aip.confidentiality,
        CodiceUnitaOrganizzativa=aip.org_unit.code if aip.org_unit else None,
        AnniConservazione=aip.retention_years,
        ProtocolloRdV=protocol,
        IndiceFirmato=str(aip.producer.firma_aip or aip.kind == Kind.SERIE).lower(),
    )
    return embedded(root)


def process(
    producer: Producer,
    when: datetime,
    relevant_documents: Sequence[str] = (),
    more_info: model.MoreInfo | None = None,
    *,
    signed_outside: bool = False,
) -> model.Process:
    documents = tuple(filter(None, relevant_documents)) or (_PRODUCERS_MANUAL,)
    who = "Responsabile della conservazione" if signed_outside else seal.current().name
    signer = model.Agent(f"{settings.CONSERVATOR_NAME} ({who})", (settings.CONSERVATOR_MANUAL,), role="Conservatore")
    return model.Process(
        submitter=model.Agent(producer.name, documents),
        holders=(model.Agent(producer.name, documents),),
        signers=(signer,),
        time=timezone.localtime(when),
        laws=LAWS,
        more_info=more_info,
    )
