"""The signers of a CMS SignedData (RFC 5652), and RFC 3161 timestamps, which are SignedData too."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

from digip.signatures import algorithms, ber, certificates
from digip.signatures.certificates import Certificate
from digip.signatures.checks import MALFORMED, Check, Unreadable, reason
from digip.signatures.content import MAX_SIGNATURES, Content
from digip.signatures.envelopes import TST_INFO
from digip.signatures.proofs import Material, Proof, Stamp
from digip.signatures.report import Form

_MESSAGE_DIGEST = "1.2.840.113549.1.9.4"
_SIGNING_TIME = "1.2.840.113549.1.9.5"
_COUNTERSIGNATURE = "1.2.840.113549.1.9.6"
_SIGNING_CERTIFICATE = "1.2.840.113549.1.9.16.2.12"
_SIGNATURE_TIMESTAMP = "1.2.840.113549.1.9.16.2.14"
_CERTIFICATE_VALUES = "1.2.840.113549.1.9.16.2.23"
_REVOCATION_VALUES = "1.2.840.113549.1.9.16.2.24"
_SIGNING_CERTIFICATE_V2 = "1.2.840.113549.1.9.16.2.47"
_MAX_COUNTERSIGNED = 50
_MAX_EACH = 10
"""Timestamps, or certificates to try, for one signer."""

Attributes = dict[str, list[ber.Node]]


@dataclass(frozen=True, slots=True)
class SignedData:
    fields: Sequence[ber.Node]
    """Certificates, revocation data and signers: what follows the content."""
    content: bytes | None = None
    is_timestamp: bool = False

    @classmethod
    def read(cls, node: ber.Node) -> Self:
        """From a ContentInfo, or from a timestamp response or a TimeStampAndCRL that holds one."""
        if node[0].tag != ber.OID:
            node = node[0] if node[0][0].tag == ber.OID else node[1]
        encapsulated, fields = node[1][0][2], list(node[1][0])[3:]
        content = encapsulated.find(ber.TAGGED_0)
        return cls(fields, b"".join(part.octets for part in content or ()) or None, encapsulated[0].raw == TST_INFO)

    def proofs(self, content: Content | None, form: Form = Form.CADES, extra: Material | None = None) -> list[Proof]:
        """One for each signer, followed by those who countersigned. Raises only if the list itself is unreadable."""
        if not self.fields or self.fields[-1].tag != ber.SET:
            raise Unreadable
        *optional, signers = self.fields
        material = _material(optional) + (extra or Material())
        found = (proof for signer in signers for proof in _signer(signer, content, form, material, 0))
        proofs = list(islice(found, MAX_SIGNATURES + 1))
        if len(proofs) > MAX_SIGNATURES:
            raise Unreadable(Check.TOO_LARGE)
        return proofs


def stamp(token: ber.Node | bytes, *candidates: Content, extra: Material | None = None) -> Stamp:
    """Checks a timestamp, and whether it is for any of the candidates."""
    try:
        signed = SignedData.read(token if isinstance(token, ber.Node) else ber.parse(token))
        if not signed.is_timestamp or not signed.content:
            raise Unreadable
        info = ber.parse(signed.content)
        proofs = signed.proofs(Content.of(signed.content), Form.TIMESTAMP, extra)
        if not proofs:
            raise Unreadable
        proof, time, imprint = proofs[0], info[4].time, info[2]
        digest, value = algorithms.digest_name(imprint[0]), imprint[1].octets
    except MALFORMED:
        return Stamp(Proof(Form.TIMESTAMP, Check.UNREADABLE_SIGNATURE))
    if not candidates:
        return Stamp(proof, time)
    try:
        matches = any(candidate.digest(digest or "") == value for candidate in candidates)
    except Unreadable as error:
        return Stamp(proof, time, error.check)
    return Stamp(replace(proof, digest=digest or ""), time, Check.IMPRINT_MATCHES if matches else Check.IMPRINT_DIFFERS)


def _material(fields: Sequence[ber.Node]) -> Material:
    found = Material()
    for field in fields:
        with suppress(*MALFORMED):
            plain = [item.raw for item in field if item.tag == ber.SEQUENCE]
            if field.tag == ber.TAGGED_0:
                found += Material(certificates.load_readable(plain[:MAX_SIGNATURES]))
            else:
                found += Material((), tuple(plain), tuple(item[1].raw for item in field if item.tag == ber.TAGGED_1))
    return found


def _long_term_material(unsigned: Attributes) -> Material:
    found = Material()
    with suppress(*MALFORMED):
        for values in unsigned.get(_CERTIFICATE_VALUES, ()):
            found += Material(certificates.load_readable(item.raw for item in islice(values, MAX_SIGNATURES)))
        for values in unsigned.get(_REVOCATION_VALUES, ()):
            lists = {field.tag: tuple(item.raw for item in field[0]) for field in values}
            found += Material((), lists.get(ber.TAGGED_0, ()), lists.get(ber.TAGGED_1, ()))
    return found


def _attributes(node: ber.Node | None) -> Attributes:
    found: Attributes = {}
    for attribute in node or ():
        found.setdefault(attribute[0].oid, []).extend(attribute[1])
    return found


def _signer(info: ber.Node, content: Content | None, form: Form, material: Material, depth: int) -> Iterator[Proof]:
    proof = Proof(form, Check.UNREADABLE_SIGNATURE, countersignature=depth > 0)
    unsigned: Attributes = {}
    try:
        signer = _SignerInfo.read(info)
        with suppress(*MALFORMED):
            unsigned = _attributes(info.find(ber.TAGGED_1))
        material += _long_term_material(unsigned)
        candidates = signer.candidates(material.certificates)
        proof = replace(proof, certificate=next(iter(candidates), None), material=material)
        proof = replace(proof, claimed_time=signer.claimed_time(), digest=algorithms.required_digest(signer.digest))
        certificate, integrity = signer.verify(candidates, content)
    except MALFORMED as error:
        yield replace(proof, integrity=reason(error, Check.UNREADABLE_SIGNATURE))
        return
    value = Content.of(signer.value)
    if form is Form.TIMESTAMP:
        unsigned = {}
    yield replace(
        proof,
        integrity=integrity,
        certificate=certificate,
        names_other_certificate=bool(certificate and not signer.names(certificate)),
        stamps=tuple(
            stamp(token, value, extra=material) for token in unsigned.get(_SIGNATURE_TIMESTAMP, [])[:_MAX_EACH]
        ),
    )
    for countersigner in unsigned.get(_COUNTERSIGNATURE, ()):
        if depth == _MAX_COUNTERSIGNED:
            raise Unreadable(Check.TOO_LARGE)
        yield from _signer(countersigner, value, form, material, depth + 1)


@dataclass(frozen=True, slots=True)
class _SignerInfo:
    identifier: ber.Node
    digest: ber.Node
    stored_attributes: ber.Node | None
    attributes: Attributes
    algorithm: ber.Node
    value: bytes

    @classmethod
    def read(cls, info: ber.Node) -> Self:
        stored = info[3] if info[3].tag == ber.TAGGED_0 else None
        at = 4 if stored else 3
        return cls(info[1], info[2], stored, _attributes(stored), info[at], info[at + 1].octets)

    def candidates(self, pool: Sequence[Certificate]) -> list[Certificate]:
        if self.identifier.tag != ber.SEQUENCE:
            key = self.identifier.octets
            found = [certificate for certificate in pool if certificate.key_identifier == key]
        else:
            # Signing software often respells the issuer's name, so the serial number alone will do.
            issuer, serial = certificates.read_name(self.identifier[0]), self.identifier[1]
            found = [one for one in pool if one.serial in (serial.integer, int.from_bytes(serial.body))]
            found.sort(key=lambda certificate: certificate.issuer != issuer)
        return sorted(found, key=lambda certificate: not self.names(certificate))[:_MAX_EACH]

    def claimed_time(self) -> datetime.datetime | None:
        with suppress(*MALFORMED):
            return next((value.time for value in self.attributes.get(_SIGNING_TIME, ())), None)
        return None

    def names(self, certificate: Certificate) -> bool:
        """False when the signed attributes bind the signature to another certificate."""
        bound = []
        for oid, default in ((_SIGNING_CERTIFICATE_V2, "sha256"), (_SIGNING_CERTIFICATE, "sha1")):
            with suppress(*MALFORMED):
                for entry in (entry for value in self.attributes.get(oid, ()) for entry in value[0]):
                    explicit = entry[0].tag == ber.SEQUENCE
                    digest = algorithms.required_digest(entry[0]) if explicit else default
                    bound.append(Content.of(certificate.der).digest(digest) == entry[int(explicit)].body)
        return any(bound) or not bound

    def verify(self, candidates: Sequence[Certificate], content: Content | None) -> tuple[Certificate | None, Check]:
        first = next(iter(candidates), None)
        digest = algorithms.required_digest(self.digest)
        if self.stored_attributes is None:
            signed = [content] if content else []
        else:
            declared = [value.octets for value in self.attributes.get(_MESSAGE_DIGEST, ())]
            if content and declared != [content.digest(digest)]:
                return first, Check.CONTENT_ALTERED
            # The standard says that the sorted form is signed; much software signs the attributes as it stores them.
            stored = ber.encode(ber.SET, self.stored_attributes.body)
            signed = [Content.of(stored), Content.of(ber.parse(stored).der())]
        if not candidates or not signed:
            return first, Check.NO_CONTENT if candidates else Check.NO_CERTIFICATE
        scheme = algorithms.scheme_of(self.algorithm)
        schemes = dict.fromkeys([replace(scheme, digest=scheme.digest or digest), replace(scheme, digest=digest)])
        for certificate in candidates:
            if any(algorithms.verifies(certificate.key_info, s, self.value, data) for data in signed for s in schemes):
                return certificate, Check.INTACT if content else Check.NO_CONTENT
        return first, Check.BAD_SIGNATURE
