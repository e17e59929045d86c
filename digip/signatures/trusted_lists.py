"""Reads the EU's list of lists and the national trusted lists (ETSI TS 119 612), and checks who signed them."""

import datetime
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from operator import itemgetter

from lxml import etree

from digip import xmltools
from digip.signatures import certificates, policy
from digip.signatures.certificates import Certificate
from digip.signatures.checks import Check
from digip.signatures.forms import xmldsig
from digip.signatures.forms.xmldsig import DS
from digip.signatures.qualification import QUALIFIED_CA, Criterion, Qualifier, Term
from digip.signatures.trust import Anchor
from digip.xmltools import Element

LIST_OF_LISTS = "EU"
_NAMESPACE = {"": "http://uri.etsi.org/02231/v2#"}
_APPROVED = {
    *("granted", "recognisedatnationallevel"),
    *("accredited", "undersupervision", "supervisionincessation", "setbynationallaw"),  # Before July 2016.
}
_EXTENSION = "ServiceInformationExtensions/Extension"
_NOT_CRITERIA = ("Description", "otherCriteriaList")


class BadList(ValueError):
    def __init__(self, english: str = "", italian: str = "") -> None:
        super().__init__(english)
        self.italian = italian or english


@dataclass(frozen=True, slots=True)
class Service:
    provider: str
    name: str
    anchor: Anchor


@dataclass(frozen=True, slots=True)
class Pointer:
    """Where another list is published, and who may sign it."""

    territory: str
    url: str
    signers: tuple[str, ...]
    """SHA-256 fingerprints."""


@dataclass(frozen=True, slots=True)
class Edition:
    territory: str
    sequence: int
    issued: datetime.datetime
    next_update: datetime.datetime | None
    signer: Certificate
    services: tuple[Service, ...]
    pointers: tuple[Pointer, ...]
    pivots: tuple[str, ...] = ()
    """Of the list of lists: the addresses of the editions that changed its signers, newest first."""

    def is_signed_by(self, named: Collection[str], pointers: Iterable[Pointer]) -> bool:
        """A list is believed when its signer is one that the operator named, or that the list of lists names for it."""
        listed = (found for pointer in pointers if pointer.territory == self.territory for found in pointer.signers)
        return self.signer.fingerprint in {*named, *listed}

    def require_signer(self, named: Collection[str], pointers: Iterable[Pointer]) -> None:
        if not self.is_signed_by(named, pointers):
            raise BadList(
                f"it is signed by {self.signer.subject.short} (SHA-256 {self.signer.fingerprint}), who is not a known"
                f" signer of the {self.territory} list. The Official Journal of the EU publishes the signers of the"
                " EU list, which names the signers of the others",
                f"è firmato da {self.signer.subject.short} (SHA-256 {self.signer.fingerprint}), che non è un"
                f" firmatario noto dell'elenco {self.territory}. La Gazzetta ufficiale dell'UE pubblica i firmatari"
                " dell'elenco europeo, che indica quelli degli altri",
            )

    def require_current(self, at: datetime.datetime) -> None:
        if self.next_update and self.next_update < at:
            raise BadList(f"it expired on {self.next_update:%Y-%m-%d}", f"è scaduto il {self.next_update:%d/%m/%Y}")


def read(data: bytes) -> Edition:
    """Checks that the signature holds and covers the whole list. Whether to believe the signer is left to ask."""
    try:
        root = xmltools.parse(data)
        scheme = root.find("SchemeInformation", _NAMESPACE)
        if scheme is None:
            raise BadList("it is not a trusted list", "non è un elenco di fiducia")
        issued, following = _time(_text(scheme, "ListIssueDateTime")), _text(scheme, "NextUpdate/dateTime")
        edition = Edition(
            territory=_text(scheme, "SchemeTerritory").upper(),
            sequence=int(_text(scheme, "TSLSequenceNumber")),
            issued=issued,
            next_update=_time(following) if following else None,
            signer=_signer(root, data, issued),
            services=tuple(_services(root)),
            pointers=tuple(_pointers(scheme)),
            pivots=_pivots(scheme),
        )
    except BadList:
        raise
    except (ValueError, OverflowError) as error:
        raise BadList("it is not a readable trusted list", "non è un elenco di fiducia leggibile") from error
    if not edition.signer.valid_at(edition.issued):
        raise BadList(
            "its signer's certificate was not valid when it was issued",
            "il certificato del firmatario non era valido alla data di emissione",
        )
    return edition


def read_all(
    files: Mapping[str, bytes],
    signers: Collection[str],
    at: datetime.datetime,
    pointers: Iterable[Pointer] = (),
    held: int = 0,
) -> list[Edition]:
    """Reads and anchors lists given in any order. The list of lists comes first, and vouches for the rest.

    Its earlier editions are pivots: each names who may sign the next. `pointers` are those of edition `held`.
    """
    editions: dict[str, Edition] = {}
    name = ""
    try:
        for name, data in files.items():
            editions[name] = read(data)
        pointers, believed = tuple(pointers), []
        latest = max((one.sequence for one in editions.values() if one.territory == LIST_OF_LISTS), default=0)
        for name in sorted(
            editions, key=lambda key: (editions[key].territory != LIST_OF_LISTS, editions[key].sequence)
        ):
            edition = editions[name]
            if edition.territory == LIST_OF_LISTS and edition.sequence < latest:
                # One that is older than what is held must not bring retired signers back.
                if edition.sequence > held and edition.is_signed_by(signers, pointers):
                    pointers = edition.pointers
                continue
            edition.require_signer(signers, pointers)
            edition.require_current(at)
            believed.append(edition)
            if edition.territory == LIST_OF_LISTS:
                pointers = edition.pointers
    except BadList as error:
        raise BadList(f"{name} is refused: {error}.", f"{name} è rifiutato: {error.italian}.") from error
    return believed


def _text(parent: Element, path: str) -> str:
    """All of it: a comment, which no signature covers, must not cut a value short."""
    found = parent.find(path, _NAMESPACE)
    return "" if found is None else " ".join("".join(found.itertext()).split())


def _time(text: str) -> datetime.datetime:
    moment = datetime.datetime.fromisoformat(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)


def _signer(root: Element, data: bytes, issued: datetime.datetime) -> Certificate:
    signatures = list(root.iter(f"{DS}Signature"))
    if not signatures:
        raise BadList("it is not signed", "non è firmato")
    proofs = xmldsig.read(data, {}) if len(signatures) == 1 and signatures[0].getparent() is root else ()
    if len(proofs) != 1 or proofs[0].scope is not Check.WHOLE_DOCUMENT:
        raise BadList("its signature does not cover the whole list", "la firma non copre l'intero elenco")
    (proof,) = proofs
    if not proof.integrity.passed or not proof.certificate:
        raise BadList(
            f"its signature does not hold: {proof.integrity.english}", f"la firma non regge: {proof.integrity.italian}"
        )
    if (strength := policy.strength((proof.digest, *proof.other_digests), [proof.certificate], issued)).failed:
        raise BadList(f"its signature {strength.english}", f"la firma {strength.italian}")
    return proof.certificate


def _certificates(parent: Element, path: str) -> tuple[Certificate, ...]:
    found = parent.iterfind(f"{path}/DigitalId/X509Certificate", _NAMESPACE)
    return certificates.load_readable(map(xmldsig.decoded, found))


def _services(root: Element) -> Iterator[Service]:
    for provider in root.iterfind("TrustServiceProviderList/TrustServiceProvider", _NAMESPACE):
        for service in provider.iterfind("TSPServices/TSPService", _NAMESPACE):
            kind = _kind(service.find("ServiceInformation", _NAMESPACE))
            # Identity services, such as the CAs of the CNS, are listed too: their certificates are not for signing.
            if kind != QUALIFIED_CA and not kind.startswith("TSA"):
                continue
            terms = _terms(service)
            periods = tuple((term.start, term.end) for term in terms)
            for certificate in _certificates(service, "ServiceInformation/ServiceDigitalIdentity"):
                yield Service(
                    _text(provider, "TSPInformation/TSPName/Name"),
                    certificate.subject.short,
                    Anchor(certificate, periods, timestamps_only=kind != QUALIFIED_CA, terms=terms),
                )


def _kind(entry: Element | None) -> str:
    return "" if entry is None else _text(entry, "ServiceTypeIdentifier").partition("/Svctype/")[2].rstrip("/")


def _terms(service: Element) -> tuple[Term, ...]:
    entries = [
        *reversed(service.findall("ServiceHistory/ServiceHistoryInstance", _NAMESPACE)),
        *service.findall("ServiceInformation", _NAMESPACE),
    ]
    history = sorted(((_time(_text(entry, "StatusStartingTime")), entry) for entry in entries), key=itemgetter(0))
    ends = [*(start for start, _ in history[1:]), None]
    return tuple(
        _term(entry, start, end)
        for (start, entry), end in zip(history, ends, strict=True)
        if _last_word(_text(entry, "ServiceStatus")) in _APPROVED
    )


def _term(entry: Element, start: datetime.datetime, end: datetime.datetime | None) -> Term:
    uses = entry.iterfind(f"{_EXTENSION}/AdditionalServiceInformation/URI", _NAMESPACE)
    qualifiers = (
        Qualifier(
            tuple(_last_word(found.get("uri", "")) for found in element.iterfind("{*}Qualifiers/{*}Qualifier")),
            Criterion("all", nested=tuple(map(_criterion, element.iterfind("{*}CriteriaList")))),
        )
        for element in entry.iterfind(f"{_EXTENSION}/{{*}}Qualifications/{{*}}QualificationElement", _NAMESPACE)
    )
    kept = _text(entry, f"{_EXTENSION}/ExpiredCertsRevocationInfo")
    named = tuple(_last_word(_text(use, ".")) for use in uses)
    return Term(start, end, _kind(entry), named, tuple(qualifiers), _time(kept) if kept else None)


def _criterion(element: Element) -> Criterion:
    name = etree.QName(element).localname
    if name == "CriteriaList":
        own = (child for child in element.iterfind("*") if etree.QName(child).localname not in _NOT_CRITERIA)
        nested = (*own, *element.iterfind("{*}otherCriteriaList/*"))
        return Criterion(element.get("assert", "all"), nested=tuple(map(_criterion, nested)))
    if name == "KeyUsage":
        flags = ((bit.get("name"), _text(bit, ".") in ("true", "1")) for bit in element.iterfind("{*}KeyUsageBit"))
        return Criterion(name, tuple(f"{usage}={str(wanted).lower()}" for usage, wanted in flags))
    return Criterion(name, tuple(_text(oid, ".").rpartition(":")[2] for oid in element.iterfind("*/{*}Identifier")))


def _last_word(uri: str) -> str:
    return uri.strip().rstrip("/").rpartition("/")[2]


def _pivots(scheme: Element) -> tuple[str, ...]:
    addresses = (_text(found, ".") for found in scheme.iterfind("SchemeInformationURI/URI", _NAMESPACE))
    return tuple(address for address in addresses if address.endswith(".xml"))


def _pointers(scheme: Element) -> Iterator[Pointer]:
    for pointer in scheme.iterfind("PointersToOtherTSL/OtherTSLPointer", _NAMESPACE):
        if "pdf" not in _text(pointer, "AdditionalInformation/OtherInformation/{*}MimeType"):
            signers = _certificates(pointer, "ServiceDigitalIdentities/ServiceDigitalIdentity")
            yield Pointer(
                _text(pointer, "AdditionalInformation/OtherInformation/SchemeTerritory").upper(),
                _text(pointer, "TSLLocation"),
                tuple(signer.fingerprint for signer in signers),
            )
