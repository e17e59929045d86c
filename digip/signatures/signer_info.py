"""One SignerInfo of a CMS SignedData: whose it is, whether it verifies, and whether it keeps to the standard."""

import datetime
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

from digip.signatures import algorithms, ber, certificates
from digip.signatures.certificates import Certificate
from digip.signatures.checks import MALFORMED, Check
from digip.signatures.content import Content

CONTENT_TYPE = "1.2.840.113549.1.9.3"
_MESSAGE_DIGEST = "1.2.840.113549.1.9.4"
_SIGNING_TIME = "1.2.840.113549.1.9.5"
_SIGNING_CERTIFICATE = "1.2.840.113549.1.9.16.2.12"
_SIGNING_CERTIFICATE_V2 = "1.2.840.113549.1.9.16.2.47"
_MAX_CANDIDATES = 10

Attributes = dict[str, list[ber.Node]]


def read_attributes(node: ber.Node | None) -> Attributes:
    found: Attributes = {}
    for attribute in node or ():
        found.setdefault(attribute[0].oid, []).extend(attribute[1])
    return found


@dataclass(frozen=True, slots=True)
class SignerInfo:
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
        return cls(info[1], info[2], stored, read_attributes(stored), info[at], info[at + 1].octets)

    def candidates(self, pool: Sequence[Certificate]) -> list[Certificate]:
        if self.identifier.tag != ber.SEQUENCE:
            key = self.identifier.octets
            found = [certificate for certificate in pool if certificate.key_identifier == key]
        else:
            # Signing software often respells the issuer's name, so the serial number alone will do.
            issuer, serial = certificates.read_name(self.identifier[0]), self.identifier[1]
            found = [one for one in pool if one.serial in (serial.integer, int.from_bytes(serial.body))]
            found.sort(key=lambda certificate: certificate.issuer != issuer)
        return sorted(found, key=lambda certificate: not self.names(certificate))[:_MAX_CANDIDATES]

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

    def conforms(self, certificate: Certificate, content_type: bytes | None, digests: ber.Node | None) -> bool:
        """Whether OpenSSL and Bouncy Castle, on which DSS is built, would both take what `verify` took.

        `content_type` is what the signed attributes must name: nothing, for a countersignature.
        """
        digest = algorithms.required_digest(self.digest)
        if self.stored_attributes:
            stored = ber.encode(ber.SET, self.stored_attributes.body)
            named = b"".join(value.raw for value in self.attributes.get(CONTENT_TYPE, ()))
            if stored != ber.parse(stored).der() or content_type not in (None, named):
                return False
        if self.identifier.tag == ber.SEQUENCE:
            issuer, serial = certificates.read_name(self.identifier[0]), self.identifier[1].integer
            if (issuer, serial) != (certificate.issuer, certificate.serial):
                return False
        return (
            algorithms.scheme_of(self.algorithm).digest in (None, digest)
            and (digests is None or digest in map(algorithms.digest_name, digests))
            and algorithms.conforms(certificate.key_info, self.algorithm, self.value)
        )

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
