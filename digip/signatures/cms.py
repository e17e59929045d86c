"""The signers of a CMS SignedData (RFC 5652), and RFC 3161 timestamps, which are SignedData too."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

from digip.signatures import algorithms, archive_stamps, ber, certificates
from digip.signatures.archive_stamps import Archived
from digip.signatures.certificates import Certificate
from digip.signatures.checks import MALFORMED, Check, Unreadable, reason
from digip.signatures.content import MAX_SIGNATURES, Content
from digip.signatures.envelopes import TST_INFO
from digip.signatures.proofs import Material, Proof, Stamp
from digip.signatures.report import Form
from digip.signatures.signer_info import Attributes, SignerInfo, read_attributes

_COUNTERSIGNATURE = "1.2.840.113549.1.9.6"
_SIGNATURE_TIMESTAMP = "1.2.840.113549.1.9.16.2.14"
_CERTIFICATE_VALUES = "1.2.840.113549.1.9.16.2.23"
_REVOCATION_VALUES = "1.2.840.113549.1.9.16.2.24"
_ADOBE_REVOCATION = "1.2.840.113583.1.1.8"
_MAX_COUNTERSIGNED = 50
_MAX_STAMPS = 10
"""Of each kind, for one signer."""


@dataclass(frozen=True, slots=True)
class SignedData:
    fields: Sequence[ber.Node]
    """Certificates, revocation data and signers: what follows the content."""
    content: bytes | None = None
    is_timestamp: bool = False
    digests: ber.Node | None = None
    content_type: ber.Node | None = None
    encapsulated: Content | None = None
    """The EncapsulatedContentInfo as it is stored."""
    detached: bool = False

    @classmethod
    def read(cls, node: ber.Node) -> Self:
        """From a ContentInfo, or from a timestamp response or a TimeStampAndCRL that holds one."""
        if node[0].tag != ber.OID:
            node = node[0] if node[0][0].tag == ber.OID else node[1]
        signed = node[1][0]
        encapsulated = signed[2]
        content, kind = encapsulated.find(ber.TAGGED_0), encapsulated[0]
        octets = b"".join(part.octets for part in content or ()) or None
        stored = Content(lambda: [encapsulated.raw])
        return cls(list(signed)[3:], octets, kind.raw == TST_INFO, signed[1], kind, stored, content is None)

    def proofs(self, content: Content | None, form: Form = Form.CADES, extra: Material | None = None) -> list[Proof]:
        """One for each signer, followed by those who countersigned. Raises only if the list itself is unreadable."""
        if not self.fields or self.fields[-1].tag != ber.SET:
            raise Unreadable
        material = _material(self.fields[:-1]) + (extra or Material())
        found = (proof for signer in self.fields[-1] for proof in _signer(self, signer, content, form, material, 0))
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
        time, digest, value = info[4].time, algorithms.digest_name(info[2][0]) or "", info[2][1].octets
    except MALFORMED:
        return Stamp(Proof(Form.TIMESTAMP, Check.UNREADABLE_SIGNATURE))
    proof = replace(proofs[0], digest=digest, other_digests=(proofs[0].digest,))
    if not candidates:
        return Stamp(proof, time)
    try:
        matches = any(candidate.digest(digest) == value for candidate in candidates)
    except Unreadable as error:
        return Stamp(proof, time, error.check)
    return Stamp(proof, time, Check.IMPRINT_MATCHES if matches else Check.IMPRINT_DIFFERS)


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


def _long_term_material(signed: Attributes, unsigned: Attributes) -> Material:
    found = Material()
    for values in unsigned.get(_CERTIFICATE_VALUES, ()):
        with suppress(*MALFORMED):
            found += Material(certificates.load_readable(item.raw for item in islice(values, MAX_SIGNATURES)))
    # Adobe's attribute has the same shape as that of CAdES.
    for values in (
        *unsigned.get(_REVOCATION_VALUES, ()),
        *signed.get(_ADOBE_REVOCATION, ()),
        *unsigned.get(_ADOBE_REVOCATION, ()),
    ):
        with suppress(*MALFORMED):
            lists = {field.tag: tuple(item.raw for item in field[0]) for field in values}
            found += Material((), lists.get(ber.TAGGED_0, ()), lists.get(ber.TAGGED_1, ()))
    return found


def _signer(
    envelope: SignedData, info: ber.Node, content: Content | None, form: Form, material: Material, depth: int
) -> Iterator[Proof]:
    proof = Proof(form, Check.UNREADABLE_SIGNATURE, countersignature=depth > 0)
    unsigned: Attributes = {}
    try:
        signer = SignerInfo.read(info)
        with suppress(*MALFORMED):
            unsigned = read_attributes(info.find(ber.TAGGED_1))
        material += _long_term_material(signer.attributes, unsigned)
        candidates = signer.candidates(material.certificates)
        proof = replace(proof, certificate=next(iter(candidates), None), material=material)
        proof = replace(proof, claimed_time=signer.claimed_time(), digest=algorithms.required_digest(signer.digest))
        certificate, integrity = signer.verify(candidates, content)
    except MALFORMED as error:
        yield replace(proof, integrity=reason(error, Check.UNREADABLE_SIGNATURE))
        return
    proof = replace(proof, integrity=integrity, certificate=certificate)
    if certificate:
        proof = replace(proof, names_other_certificate=not signer.names(certificate))
        if integrity.passed and not _conforms(envelope, signer, certificate, countersigns=depth > 0):
            proof = replace(proof, conformity=Check.NOT_CONFORMING)
    if depth and integrity is Check.CONTENT_ALTERED:
        proof = replace(proof, scope=Check.PARENT_NOT_SIGNED)
    if form is Form.TIMESTAMP:
        yield proof
        return
    value = Content.of(signer.value)
    tokens = unsigned.get(_SIGNATURE_TIMESTAMP, [])[:_MAX_STAMPS]
    stamps = {token.raw: stamp(token, value, extra=material) for token in tokens}
    archived = None if depth else _archived(envelope, info, content)
    stamps = stamps if depth else _with_archive_stamps(stamps, unsigned, archived, material)
    # Software that extends a signature may put the signer's validation data inside the new timestamp.
    yield replace(proof, stamps=tuple(stamps.values()), material=_merged(material, stamps.values()))
    for countersigner in unsigned.get(_COUNTERSIGNATURE, ()):
        if depth == _MAX_COUNTERSIGNED:
            raise Unreadable(Check.TOO_LARGE)
        yield from _signer(envelope, countersigner, value, form, material, depth + 1)


def _conforms(envelope: SignedData, signer: SignerInfo, certificate: Certificate, *, countersigns: bool) -> bool:
    with suppress(*MALFORMED):
        if countersigns:
            return signer.conforms(certificate, b"", None)
        content_type = None if envelope.content_type is None else envelope.content_type.raw
        return signer.conforms(certificate, content_type, envelope.digests)
    return False


def _merged(material: Material, stamps: Iterable[Stamp]) -> Material:
    whole = sum((found.proof.material for found in stamps), material)
    return Material(
        tuple(dict.fromkeys(whole.certificates)),
        tuple(dict.fromkeys(whole.crls)),
        tuple(dict.fromkeys(whole.ocsp_responses)),
    )


def _archived(envelope: SignedData, info: ber.Node, content: Content | None) -> Archived | None:
    if content is None or envelope.content_type is None:
        return None
    stored = envelope.encapsulated
    whole = Content.of(stored, content) if stored and envelope.detached else stored
    return Archived(info, envelope.fields[:-1], envelope.content_type.raw, content, whole)


def _with_archive_stamps(
    stamps: dict[bytes, Stamp], unsigned: Attributes, archived: Archived | None, material: Material
) -> dict[bytes, Stamp]:
    """Each archive timestamp comes after the stamps that it covers, and before those that it does not."""
    found = [
        (stamp(token, extra=material), kind, token)
        for kind in (archive_stamps.V2, archive_stamps.V3)
        for token in unsigned.get(kind, [])[:_MAX_STAMPS]
    ]
    found.sort(key=lambda one: one[0].time.timestamp() if one[0].time else 0)
    ordered: dict[bytes, Stamp] = {}
    for position, (checked, kind, token) in enumerate(found):
        try:
            if archived and checked.time:
                if kind == archive_stamps.V2:
                    coverage = archived.by_version_2({later.raw for _, _, later in found[position:]})
                else:
                    own = read_attributes(SignedData.read(token).fields[-1][0].find(ber.TAGGED_1))
                    coverage = archived.by_version_3(own, checked.proof.digest)
                checked = stamp(token, *coverage.candidates, extra=material)
                ordered |= {value: one for value, one in stamps.items() if value in coverage.values}
        except MALFORMED as error:
            checked = replace(checked, imprint=reason(error, Check.ARCHIVE_DIFFERS))
        imprint = Check.ARCHIVE_DIFFERS if checked.imprint is Check.IMPRINT_DIFFERS else checked.imprint
        ordered[token.raw] = replace(checked, imprint=imprint, renews=True)
    return ordered | stamps
