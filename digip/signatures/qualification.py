"""What a trusted list says of a service, and whether a certificate under it is qualified (ETSI TS 119 615)."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from digip.signatures.certificates import FOR_SEALS, FOR_SIGNATURES, FOR_WEB_SITES, Certificate
from digip.signatures.checks import Check

QUALIFIED_CA = "CA/QC"
_QUALIFIED_TSA = "TSA/QTST"
_COMPLIANT, _IN_DEVICE, _FOREIGN = (f"0.4.0.1862.1.{number}" for number in (1, 4, 7))
_OLD_POLICY_IN_DEVICE, _OLD_POLICY = "0.4.0.1456.1.1", "0.4.0.1456.1.2"
_USES = {"ForeSignatures": FOR_SIGNATURES, "ForeSeals": FOR_SEALS, "ForWebSiteAuthentication": FOR_WEB_SITES}
_TYPES = {"QCForESig": FOR_SIGNATURES, "QCForESeal": FOR_SEALS, "QCForWSA": FOR_WEB_SITES}
_WITH_DEVICE = {"QCWithQSCD", "QCWithSSCD", "QCQSCDManagedOnBehalf"}
_WITHOUT_DEVICE = {"QCNoQSCD", "QCNoSSCD"}
_BEST_FIRST = (
    *(Check.QUALIFIED_SIGNATURE, Check.QUALIFIED_SEAL, Check.QUALIFIED_CERTIFICATE),
    *(Check.QUALIFICATION_UNKNOWN, Check.NOT_QUALIFIED),
)


@dataclass(frozen=True, slots=True)
class Criterion:
    """Picks out certificates. `kind` is all, atLeastOne or none of `nested`, or the element that lists `values`."""

    kind: str
    values: tuple[str, ...] = ()
    nested: tuple["Criterion", ...] = ()

    def matches(self, certificate: Certificate) -> bool | None:
        """None if it cannot be told."""
        found = [criterion.matches(certificate) for criterion in self.nested]
        if None in found:
            return None
        wanted = set(self.values)
        return {
            "all": all(found),
            "atLeastOne": any(found),
            "none": not any(found),
            "KeyUsage": wanted <= certificate.usage_flags,
            "PolicySet": wanted <= certificate.policies,
            "ExtendedKeyUsage": wanted <= (certificate.purposes or set()),
            "CertSubjectDNAttribute": all(map(certificate.subject.has, wanted)),
        }.get(self.kind)


@dataclass(frozen=True, slots=True)
class Qualifier:
    """The list's word on some certificates, which overrides what they say of themselves."""

    names: tuple[str, ...]
    criterion: Criterion


@dataclass(frozen=True, slots=True)
class Term:
    """One period in which a service was approved, and what for."""

    start: datetime.datetime
    end: datetime.datetime | None
    kind: str
    uses: tuple[str, ...] = ()
    qualifiers: tuple[Qualifier, ...] = ()
    keeps_expired_since: datetime.datetime | None = None
    """Its CRLs and OCSP answers still tell of certificates that expired after this."""

    def covers(self, moment: datetime.datetime) -> bool:
        return self.start <= moment and (not self.end or moment < self.end)

    @property
    def types(self) -> set[str]:
        """Before July 2016 a list named no use, as there were only signatures."""
        return {_USES[use] for use in self.uses if use in _USES} or {FOR_SIGNATURES}

    @property
    def for_signing(self) -> bool:
        return self.kind == QUALIFIED_CA and self.types != {FOR_WEB_SITES}

    @property
    def for_stamping(self) -> bool:
        return self.kind.startswith("TSA")


def of_signature(certificate: Certificate, services: Iterable[Sequence[Term]], at: datetime.datetime) -> Check:
    """`services` are the terms of each listed service that vouches for the certificate."""
    found = (_under(certificate, terms, at) for terms in services)
    return min(found, key=_BEST_FIRST.index, default=Check.QUALIFICATION_UNKNOWN)


def of_stamp(services: Sequence[Sequence[Term]], at: datetime.datetime) -> Check:
    if any(term.kind == _QUALIFIED_TSA and term.covers(at) for terms in services for term in terms):
        return Check.QUALIFIED_STAMP
    return Check.NOT_QUALIFIED if services else Check.QUALIFICATION_UNKNOWN


def claims_to_sign(certificate: Certificate) -> bool:
    """The certificate itself says that it is a qualified one for signatures or seals."""
    return certificate.commits and _claims_qualified(certificate)


def _claims_qualified(certificate: Certificate) -> bool:
    stated = _COMPLIANT in certificate.statements and _FOREIGN not in certificate.statements
    return stated or bool(certificate.policies & {_OLD_POLICY, _OLD_POLICY_IN_DEVICE})


def _under(certificate: Certificate, terms: Sequence[Term], at: datetime.datetime) -> Check:
    """It must have been qualified when it was issued, and still at the reference time."""
    issued, used = (_in_term(certificate, terms, moment) for moment in (certificate.not_before, at))
    return issued if issued in (Check.NOT_QUALIFIED, Check.QUALIFICATION_UNKNOWN) else used


def _in_term(certificate: Certificate, terms: Sequence[Term], moment: datetime.datetime) -> Check:
    term = next((term for term in terms if term.covers(moment) and term.for_signing), None)
    if term is None:
        return Check.NOT_QUALIFIED
    matches = [(qualifier.names, qualifier.criterion.matches(certificate)) for qualifier in term.qualifiers]
    if any(matched is None for _, matched in matches):
        return Check.QUALIFICATION_UNKNOWN
    said = {name for names, matched in matches if matched for name in names}
    types = {_TYPES[name] for name in said & _TYPES.keys()} or set(certificate.qualified_types) or {FOR_SIGNATURES}
    if "NotQualified" in said or not ("QCStatement" in said or _claims_qualified(certificate)):
        return Check.NOT_QUALIFIED
    if len(types) > 1 or (said & _WITH_DEVICE and said & _WITHOUT_DEVICE):
        return Check.QUALIFICATION_UNKNOWN
    if not types <= term.types - {FOR_WEB_SITES}:
        return Check.NOT_QUALIFIED
    claims_device = _IN_DEVICE in certificate.statements or _OLD_POLICY_IN_DEVICE in certificate.policies
    if said & _WITHOUT_DEVICE or not (said & _WITH_DEVICE or claims_device):
        return Check.QUALIFIED_CERTIFICATE
    return Check.QUALIFIED_SEAL if types == {FOR_SEALS} else Check.QUALIFIED_SIGNATURE
