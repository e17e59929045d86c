"""Opens the CAdES envelopes that the installation's seal made, in memory: the audit does it for every package."""

from functools import lru_cache

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from digip.signatures import ber, certificates, cms
from digip.signatures.certificates import Certificate
from digip.signatures.checks import Unreadable
from digip.signatures.content import Content
from digip.signatures.trust import Anchor, TrustStore


class Broken(Exception):
    pass


class UnknownSigner(Exception):
    """The seal holds, but its certificate is not one that this installation knows."""


def opened(envelope: bytes, roots: tuple[x509.Certificate, ...]) -> bytes:
    """What the envelope holds, if its signer is among `roots` or is certified by one of them."""
    return opened_with_signer(envelope, roots)[0]


def opened_with_signer(envelope: bytes, roots: tuple[x509.Certificate, ...]) -> tuple[bytes, Certificate]:
    try:
        signed = cms.SignedData.read(ber.parse(envelope))
        content = signed.content or b""
        proofs = [each for each in signed.proofs(Content.of(content)) if not each.countersignature]
    except Unreadable as error:
        raise Broken from error
    if not proofs or not all(each.integrity.passed and not each.names_other_certificate for each in proofs):
        raise Broken
    for proof in proofs:
        if proof.certificate and _is_known(proof.certificate, proof.material.certificates, roots):
            return content, proof.certificate
    raise UnknownSigner


@lru_cache(maxsize=64)
def _is_known(signer: Certificate, pool: tuple[Certificate, ...], roots: tuple[x509.Certificate, ...]) -> bool:
    """Its path is judged at the start of its life: a package outlives its seal's certificate."""
    known = [certificates.load(root.public_bytes(Encoding.DER)) for root in roots]
    if any(each.der == signer.der for each in known):
        return True
    begun = max(each.not_before for each in (signer, *pool))
    return TrustStore(map(Anchor, known)).chain(signer, pool, begun).check.passed
