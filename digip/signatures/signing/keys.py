"""Private keys, and the certificates that go with them."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.serialization import Encoding, pkcs12

from digip.signatures import algorithms
from digip.signatures.certificates import load
from digip.signatures.checks import Unreadable
from digip.signatures.content import Content
from digip.signatures.signing.errors import SealError

Chain = tuple[x509.Certificate, ...]
"""The seal's certificate, then each issuer in turn."""

_PROBE = b"DigiP: does this key belong to that certificate?"


class Key(Protocol):
    def sign(self, data: bytes) -> bytes:
        """Signs with SHA-256: PKCS#1 v1.5 for RSA, a DER pair for ECDSA."""


@dataclass(frozen=True, slots=True)
class SoftwareKey:
    private: rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey

    @classmethod
    def of(cls, private: object) -> "SoftwareKey":
        if not isinstance(private, rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey):
            raise SealError("The seal needs an RSA or elliptic-curve private key")
        return cls(private)

    def sign(self, data: bytes) -> bytes:
        if isinstance(self.private, rsa.RSAPrivateKey):
            return self.private.sign(data, padding.PKCS1v15(), hashes.SHA256())
        return self.private.sign(data, ec.ECDSA(hashes.SHA256()))


def read_pkcs12(path: Path, password: str) -> tuple[SoftwareKey, list[x509.Certificate]]:
    try:
        private, own, others = pkcs12.load_key_and_certificates(path.read_bytes(), password.encode() or None)
    except OSError as error:
        raise SealError(f"Cannot read the seal {path}: {error.strerror}") from error
    except ValueError as error:
        raise SealError(f"Cannot open the seal {path}: the password is wrong, or it is no PKCS#12 file") from error
    return SoftwareKey.of(private), [own, *others] if own else others


def read_certificates(path: Path) -> list[x509.Certificate]:
    """Every certificate of a PEM file, or the one of a DER file."""
    try:
        data = path.read_bytes()
        return x509.load_pem_x509_certificates(data) if b"-----" in data else [x509.load_der_x509_certificate(data)]
    except OSError as error:
        raise SealError(f"Cannot read the certificates in {path}: {error.strerror}") from error
    except ValueError as error:
        raise SealError(f"{path} holds no certificate in PEM or DER") from error


def chain_of(key: Key, certificates: list[x509.Certificate]) -> Chain:
    """Finds the key's certificate, the latest if it was renewed, and its issuers, among certificates in any order."""
    signature = key.sign(_PROBE)
    own = [certificate for certificate in certificates if verifies(certificate, signature, _PROBE, hashes.SHA256())]
    if not own:
        raise SealError("None of the seal's certificates belongs to its private key")
    return chain_from(max(own, key=lambda certificate: certificate.not_valid_after_utc), certificates)


def chain_from(certificate: x509.Certificate, candidates: Iterable[x509.Certificate]) -> Chain:
    others = [other for other in candidates if other != certificate]
    if certificate.issuer != certificate.subject:
        for other in others:
            if issued(other, certificate):
                return certificate, *chain_from(other, others)
    return (certificate,)


def verifies(
    certificate: x509.Certificate, signature: bytes, data: bytes, digest: hashes.HashAlgorithm, *, pss: bool = False
) -> bool:
    name = digest.name.replace("-", "_")
    scheme = algorithms.Scheme(name, name if pss else None)
    with suppress(Unreadable):
        key_info = load(certificate.public_bytes(Encoding.DER)).key_info
        return algorithms.verifies(key_info, scheme, signature, Content.of(data))
    return False


def issued(issuer: x509.Certificate, certificate: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
        return issuer.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    except (InvalidSignature, TypeError, ValueError, x509.ExtensionNotFound):
        return False
