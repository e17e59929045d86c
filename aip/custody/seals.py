"""Verifies the CAdES envelopes that DigiP itself writes, fast enough to do it for every package at every audit.

The general verifier takes many times longer than reading a small package. This one knows one layout alone.
"""

import hashlib
from collections.abc import Sequence
from functools import lru_cache

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa

from digip.signatures.sealing.keys import issued

_SET = b"\x31"
_MESSAGE_DIGEST = bytes.fromhex("06092a864886f70d010904" + "31220420")
_PKCS1, _SHA256 = padding.PKCS1v15(), hashes.SHA256()


class Broken(Exception):
    pass


class Stranger(Exception):
    """The seal holds, but this installation does not know its root."""


def opened(envelope: bytes, roots: tuple[x509.Certificate, ...]) -> bytes:
    """What the envelope holds."""
    try:
        signed_data = _parts(_parts(_parts(memoryview(envelope))[1])[0])
        _, _, encapsulated, certificates, signers = signed_data
        content = bytes(_body(_parts(_parts(encapsulated)[1])[0]))
        _, identity, _, attributes, _, signature, *_ = _parts(_parts(signers)[0])
        signer, is_ours = _signer(bytes(certificates), bytes(_body(_parts(identity)[1])), roots)
        signed = _SET + bytes(attributes[1:])
        if isinstance(signer, rsa.RSAPublicKey):
            signer.verify(bytes(_body(signature)), signed, _PKCS1, _SHA256)
        elif isinstance(signer, ec.EllipticCurvePublicKey):
            signer.verify(bytes(_body(signature)), signed, ec.ECDSA(_SHA256))
        else:
            raise Broken
    except (ValueError, IndexError, KeyError, InvalidSignature, x509.InvalidVersion) as error:
        raise Broken from error
    if _MESSAGE_DIGEST + hashlib.sha256(content).digest() not in signed:
        raise Broken
    if not is_ours:
        raise Stranger
    return content


@lru_cache(maxsize=64)
def _signer(encoded: bytes, serial: bytes, roots: tuple[x509.Certificate, ...]) -> tuple[object, bool]:
    certificates = [x509.load_der_x509_certificate(bytes(each)) for each in _parts(memoryview(encoded))]
    signer = {each.serial_number: each for each in certificates}[int.from_bytes(serial, signed=True)]
    return signer.public_key(), _chains(signer, certificates, roots)


def _chains(certificate: x509.Certificate, others: Sequence[x509.Certificate], roots: Sequence[object]) -> bool:
    """Dates are not judged: a package outlives its seal's certificate."""
    rest = [other for other in others if other != certificate]
    return certificate in roots or any(issued(by, certificate) and _chains(by, rest, roots) for by in rest)


def _extent(data: memoryview) -> tuple[int, int]:
    """Where the content of the first DER element starts and ends."""
    start, length = 2, data[1]
    if length & 0x80:
        start += length & 0x7F
        length = int.from_bytes(data[2:start])
    if start + length > len(data):
        raise ValueError("cut short")
    return start, start + length


def _body(element: memoryview) -> memoryview:
    start, end = _extent(element)
    return element[start:end]


def _parts(element: memoryview) -> list[memoryview]:
    rest, parts = _body(element), []
    while rest:
        end = _extent(rest)[1]
        parts.append(rest[:end])
        rest = rest[end:]
    return parts
