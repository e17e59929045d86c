"""The parts that all our SInCRO indexes share."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import PurePosixPath

from django.conf import settings
from django.utils import timezone

import digip
from aip.contents import Entry
from digip import hashing, seal
from digip.producers.models import Producer
from digip.storage import reading
from digip.xmltools import Element
from sincro import model

APPLICATION = model.Application("DigiP", digip.__version__, "Progetto DigiP")
LAWS = (
    "D.Lgs. 82/2005 (Codice dell'amministrazione digitale); Linee guida AgID sulla formazione, gestione e "
    "conservazione dei documenti informatici; UNI 11386:2020"
)
_PRODUCERS_MANUAL = "Manuale di gestione documentale"


def hash_of(file: reading.Named, producer: Producer) -> model.Hash:
    """In the producer's algorithm and spelling. Any but SHA-256 means reading the file again."""
    digest = file.sha256
    if producer.algoritmo_hash != hashing.SHA256:
        digest = reading.digest(file.key, file.sha256, producer.algoritmo_hash)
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


def embedded(element: Element, schema: str) -> model.MoreInfo:
    return model.MoreInfo(schema, (element,))


def process(
    producer: Producer,
    when: datetime,
    relevant_documents: Sequence[str] = (),
    more_info: model.MoreInfo | None = None,
) -> model.Process:
    documents = tuple(filter(None, relevant_documents)) or (_PRODUCERS_MANUAL,)
    signer = model.Agent(
        f"{settings.CONSERVATOR_NAME} ({seal.current().name})", (settings.CONSERVATOR_MANUAL,), role="Conservatore"
    )
    return model.Process(
        submitter=model.Agent(producer.name, documents),
        holders=(model.Agent(producer.name, documents),),
        signers=(signer,),
        time=timezone.localtime(when),
        laws=LAWS,
        more_info=more_info,
    )
