"""Reads the EU's list of lists and the national trusted lists (ETSI TS 119 612), and checks who signed them."""

import datetime
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import zip_longest

from digip import xmltools
from digip.signatures import certificates
from digip.signatures.certificates import Certificate
from digip.signatures.forms import xmldsig
from digip.signatures.forms.xmldsig import DS
from digip.signatures.trust import Anchor, Period
from digip.xmltools import Element

LIST_OF_LISTS = "EU"
_NAMESPACE = {"": "http://uri.etsi.org/02231/v2#"}
_APPROVED = {
    *("granted", "recognisedatnationallevel"),
    *("accredited", "undersupervision", "supervisionincessation", "setbynationallaw"),  # Before July 2016.
}
_WHOLE_DOCUMENT = ("enveloped-signature", "c14n")


class BadList(ValueError):
    pass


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

    def require_signer(self, named: Collection[str], pointers: Iterable[Pointer]) -> None:
        """A list is believed when its signer is one that the operator named, or that the list of lists names for it."""
        listed = (found for pointer in pointers if pointer.territory == self.territory for found in pointer.signers)
        if self.signer.fingerprint not in {*named, *listed}:
            raise BadList(
                f"it is signed by {self.signer.subject.short} (SHA-256 {self.signer.fingerprint}), who is not a known"
                f" signer of the {self.territory} list. The Official Journal of the EU publishes the signers of the"
                " EU list, which names the signers of the others"
            )

    def require_current(self, at: datetime.datetime) -> None:
        if self.next_update and self.next_update < at:
            raise BadList(f"it expired on {self.next_update:%Y-%m-%d}")


def read(data: bytes) -> Edition:
    """Checks that the signature holds and covers the whole list. Whether to believe the signer is left to ask."""
    try:
        root = xmltools.parse(data)
        scheme = root.find("SchemeInformation", _NAMESPACE)
        if scheme is None:
            raise BadList("it is not a trusted list")
        following = _text(scheme, "NextUpdate/dateTime")
        edition = Edition(
            territory=_text(scheme, "SchemeTerritory").upper(),
            sequence=int(_text(scheme, "TSLSequenceNumber")),
            issued=_time(_text(scheme, "ListIssueDateTime")),
            next_update=_time(following) if following else None,
            signer=_signer(root, data),
            services=tuple(_services(root)),
            pointers=tuple(_pointers(scheme)),
        )
    except BadList:
        raise
    except ValueError as error:
        raise BadList("it is not a readable trusted list") from error
    if not edition.signer.valid_at(edition.issued):
        raise BadList("its signer's certificate was not valid when it was issued")
    return edition


def read_all(
    files: Mapping[str, bytes], signers: Collection[str], at: datetime.datetime, pointers: Iterable[Pointer] = ()
) -> list[Edition]:
    """Reads and anchors lists given in any order. The list of lists comes first, and vouches for the rest."""
    editions: dict[str, Edition] = {}
    name = ""
    try:
        for name, data in files.items():
            editions[name] = read(data)
        editions = dict(sorted(editions.items(), key=lambda item: item[1].territory != LIST_OF_LISTS))
        pointers = tuple(pointers)
        for name in editions:
            editions[name].require_signer(signers, pointers)
            editions[name].require_current(at)
            if editions[name].territory == LIST_OF_LISTS:
                pointers = editions[name].pointers
    except BadList as error:
        raise BadList(f"{name} is refused: {error}.") from error
    return list(editions.values())


def _text(parent: Element, path: str) -> str:
    return " ".join(parent.findtext(path, "", _NAMESPACE).split())


def _time(text: str) -> datetime.datetime:
    moment = datetime.datetime.fromisoformat(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)


def _signer(root: Element, data: bytes) -> Certificate:
    signatures = list(root.iter(f"{DS}Signature"))
    if not signatures:
        raise BadList("it is not signed")
    references = root.iterfind(f"{DS}Signature/{DS}SignedInfo/{DS}Reference[@URI='']")
    if len(signatures) > 1 or not any(map(_leaves_nothing_out, references)):
        raise BadList("its signature does not cover the whole list")
    (proof,) = xmldsig.read(data, {})
    if not proof.integrity.passed or not proof.certificate:
        raise BadList(f"its signature does not hold: {proof.integrity.english}")
    return proof.certificate


def _leaves_nothing_out(reference: Element) -> bool:
    algorithms = (transform.get("Algorithm", "") for transform in reference.iter(f"{DS}Transform"))
    return all(any(harmless in algorithm for harmless in _WHOLE_DOCUMENT) for algorithm in algorithms)


def _certificates(parent: Element, path: str) -> tuple[Certificate, ...]:
    found = parent.iterfind(f"{path}/DigitalId/X509Certificate", _NAMESPACE)
    return certificates.load_readable(map(xmldsig.decoded, found))


def _services(root: Element) -> Iterator[Service]:
    for provider in root.iterfind("TrustServiceProviderList/TrustServiceProvider", _NAMESPACE):
        for service in provider.iterfind("TSPServices/TSPService", _NAMESPACE):
            kind = _text(service, "ServiceInformation/ServiceTypeIdentifier").partition("/Svctype/")[2]
            # Identity services, such as the CAs of the CNS, are listed too: their certificates are not for signing.
            if kind != "CA/QC" and not kind.startswith("TSA"):
                continue
            periods = _periods(service)
            for certificate in _certificates(service, "ServiceInformation/ServiceDigitalIdentity"):
                yield Service(
                    _text(provider, "TSPInformation/TSPName/Name"),
                    certificate.subject.short,
                    Anchor(certificate, periods, timestamps_only=kind != "CA/QC"),
                )


def _periods(service: Element) -> tuple[Period, ...]:
    entries = [
        *reversed(service.findall("ServiceHistory/ServiceHistoryInstance", _NAMESPACE)),
        *service.findall("ServiceInformation", _NAMESPACE),
    ]
    history = [(_time(_text(entry, "StatusStartingTime")), _text(entry, "ServiceStatus")) for entry in entries]
    history.sort(key=lambda change: change[0])
    ends = (start for start, _ in history[1:])
    return tuple(
        (change[0], end)
        for change, end in zip_longest(history, ends)
        if change and change[1].rstrip("/").rpartition("/")[2] in _APPROVED
    )


def _pointers(scheme: Element) -> Iterator[Pointer]:
    for pointer in scheme.iterfind("PointersToOtherTSL/OtherTSLPointer", _NAMESPACE):
        if "pdf" not in _text(pointer, "AdditionalInformation/OtherInformation/{*}MimeType"):
            signers = _certificates(pointer, "ServiceDigitalIdentities/ServiceDigitalIdentity")
            yield Pointer(
                _text(pointer, "AdditionalInformation/OtherInformation/SchemeTerritory").upper(),
                _text(pointer, "TSLLocation"),
                tuple(signer.fingerprint for signer in signers),
            )
