"""The certificates that may seal for an installation. An authority certifies many people; these are the ones meant."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from asn1crypto import pem
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from digip.signatures import certificates

_BLOCK = re.compile(rb"(.*?)(-----BEGIN CERTIFICATE-----.+?-----END CERTIFICATE-----)", re.DOTALL)
_SCOPE = re.compile(rb"^[ \t]*Only for:[ \t]*(\S+)", re.MULTILINE)


@dataclass(frozen=True, slots=True)
class Signatory:
    der: bytes
    scope: str = ""
    """The URN of the one producer that a person signs for. Empty for the installation's own seal."""

    @classmethod
    def of(cls, certificate: x509.Certificate) -> Self:
        return cls(certificate.public_bytes(Encoding.DER))

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.der).hexdigest()

    def pem(self) -> bytes:
        """Other tools pass over the lines before the certificate."""
        # A name must not be able to write a line of its own.
        subject = ascii(str(certificates.load(self.der).subject))[1:-1].replace("-----", "")
        lines = [f"Subject: {subject}", f"SHA-256: {self.fingerprint}"]
        lines += [f"Only for: {self.scope}"] if self.scope else []
        return "".join(f"{line}\n" for line in lines).encode() + bytes(pem.armor("CERTIFICATE", self.der))


@dataclass(frozen=True, slots=True)
class Signatories:
    members: frozenset[Signatory] = frozenset()

    @classmethod
    def parse(cls, files: Iterable[bytes]) -> Self:
        """Each file is PEM or DER. Raises ValueError for one that holds no certificate."""
        return cls(frozenset(found for data in files for found in _read(data)))

    def fingerprints(self, scope: str = "") -> frozenset[str]:
        """Of those who may seal the packages of the producer with this URN."""
        return frozenset(each.fingerprint for each in self.members if each.scope in ("", scope))

    def pem(self) -> bytes:
        return b"\n".join(each.pem() for each in sorted(self.members, key=lambda each: (each.scope, each.fingerprint)))


def _read(data: bytes) -> list[Signatory]:
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.decode("utf-16").encode()
    found = []
    for text, block in _BLOCK.findall(data.removeprefix(b"\xef\xbb\xbf")) or [(b"", data)]:
        scope = _SCOPE.search(text)
        found += [Signatory(each.der, scope[1].decode() if scope else "") for each in certificates.load_file(block)]
    return found
