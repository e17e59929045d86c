"""The Rapporto di versamento. It is written only from what the SIP's row holds, so it always comes out the same."""

from collections.abc import Sequence
from uuid import uuid5

from lxml import etree

from aip.making import indexes
from digip import hashing, xmltools
from digip.localising import iso_time
from digip.storage.reading import Named
from digip.xmltools import Element, add, add_all
from ingest import layout
from ingest.models import Sip, SipFile
from ingest.rules.results import Result, outcome

_NOT_VERIFIED = {"code": "NON_ESEGUITO", "value": "NON ESEGUITO", "description": "Verifica della firma non eseguita"}


def results_of(sip: Sip) -> list[Result]:
    return [Result(**result) for result in sip.findings.get("rules", [])]


def write(sip: Sip) -> bytes:
    results = results_of(sip)
    code, description = outcome(results)
    root = etree.Element("RapportoDiVersamento")
    add_all(root, SoggettoProduttore=sip.producer.name, RiferimentoTemporale=iso_time(sip.reported_at))
    body = add(root, "SIP")
    add_all(
        body,
        NomeDelSIP=sip.name,
        Oggetto=sip.subject,
        Uuid=sip.uuid,
        Hash=_hash(sip, layout.INDEX, sip.evidence[f"{sip.folder}/{layout.INDEX}"]["sha256"]),
        CodiceEsitoRegole=code,
        DescrizioneEsitoRegole=description,
    )
    for file in sip.files:
        _file(body, sip, file)
    _rules(body, "RegoleNonValidate", sip, [result for result in results if not result.passed])
    _rules(body, "RegoleValidate", sip, [result for result in results if result.passed])
    xmltools.schema("rdv.xsd").assertValid(root)
    return xmltools.serialise(root)


def code_in(rdv: bytes) -> str:
    return xmltools.parse(rdv).findtext("SIP/CodiceEsitoRegole", "")


def _hash(sip: Sip, name: str, sha256: str) -> str:
    return indexes.hash_of(Named(name, f"{sip.folder}/{name}", sha256), sip.producer).value


def _file(body: Element, sip: Sip, file: SipFile) -> None:
    element, uuid = add(body, "File"), uuid5(sip.uuid, f"file:{file.id}")
    add_all(element, Id=file.id, Uuid=uuid, Hash=_hash(sip, file.stored, file.sha256))
    verification = sip.findings["files"][file.id].get("verifica_firma", _NOT_VERIFIED)
    add_all(
        add(element, "VerificaFirma"),
        FileName_origine=file.name,
        IdentificativoDocumentoFirmato=uuid,
        CodiceVerificaDocumentoFirmato=verification["code"],
        ValoreVerificaDocumentoFirmato=verification["value"],
        DescrizioneVerificaDocumentoFirmato=verification["description"],
    )


def _rules(body: Element, tag: str, sip: Sip, results: Sequence[Result]) -> None:
    if not results:
        return
    parent, algorithm, encoding = add(body, tag), sip.producer.algoritmo_hash, sip.producer.codifica_hash
    for result in results:
        add_all(
            add(parent, "PROCESSO"),
            tipoRule=result.severity,
            nomeRule=result.name,
            hashRule=hashing.spell(hashing.of_bytes(result.definition.encode(), algorithm), encoding),
            algoritmoHash=algorithm,
            codificaHash=encoding,
            esitoRule=str(result.passed).lower(),
            messaggio=result.message,
            inizioRegola=result.started_at,
            fineRegola=result.finished_at,
            dataOra=result.finished_at,
        )
