"""The certificates that may seal for an installation. An authority certifies many people; these are the ones meant."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

_BLOCK = re.compile(rb"(.*?)(-----BEGIN CERTIFICATE-----.+?-----END CERTIFICATE-----)", re.DOTALL)
_SCOPE = re.compile(rb"^[ \t]*Only for:[ \t]*(\S+)", re.MULTILINE)


@dataclass(frozen=True, slots=True)
class Signatory:
    certificate: x509.Certificate
    scope: str = ""
    """The URN of the one producer that a person signs for. Empty for the installation's own seal."""

    @property
    def fingerprint(self) -> str:
        return self.certificate.fingerprint(hashes.SHA256()).hex()

    def pem(self) -> bytes:
        """Other tools pass over the lines before the certificate."""
        subject = ascii(self.certificate.subject.rfc4514_string())[1:-1].replace("-----", "")
        lines = [f"Subject: {subject}", f"SHA-256: {self.fingerprint}"]
        lines += [f"Only for: {self.scope}"] if self.scope else []
        return "".join(f"{line}\n" for line in lines).encode() + self.certificate.public_bytes(
            serialization.Encoding.PEM
        )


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
    try:
        found = [
            Signatory(
                x509.load_pem_x509_certificate(block), scope[1].decode() if (scope := _SCOPE.search(text)) else ""
            )
            for text, block in _BLOCK.findall(data.removeprefix(b"\xef\xbb\xbf"))
        ]
        return found or [Signatory(x509.load_der_x509_certificate(data))]
    except (ValueError, x509.InvalidVersion) as error:
        raise ValueError("the file holds no readable certificate, in PEM or DER") from error
