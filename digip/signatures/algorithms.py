"""Verifies one signature value against one public key."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from asn1crypto import algos
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import dsa, ec, ed448, ed25519, padding, rsa, utils
from cryptography.hazmat.primitives.asymmetric.types import PublicKeyTypes

from digip.signatures import ber
from digip.signatures.checks import Check, Unreadable, parsing
from digip.signatures.content import Content

WEAK = frozenset({"md5", "sha1", "ripemd160"})
_RSA_FAMILY = "1.2.840.113549.1.1."
_PLAIN_ECDSA = "0.4.0.127.0.7.1.1.4.1."
_PSS = "1.2.840.113549.1.1.10"
_HASH_NAME = re.compile(r"sha3_\d+|sha512_2\d+|sha\d+|md[245]")
_UNLISTED = {
    "1.3.36.3.2.1": "ripemd160",
    "1.3.36.3.3.1.2": "ripemd160",
    "1.3.14.3.2.29": "sha1",
    "1.2.840.113549.1.1.15": "sha512_224",
    "1.2.840.113549.1.1.16": "sha512_256",
    **{f"0.4.0.127.0.7.1.1.4.1.{n}": f"sha{bits}" for n, bits in enumerate((1, 224, 256, 384, 512), 1)},
    **{f"2.16.840.1.101.3.4.3.{n}": f"sha3_{bits}" for n, bits in enumerate((224, 256, 384, 512) * 3, 5)},
}
_HASHES: dict[str, hashes.HashAlgorithm] = {
    algorithm.name.replace("-", "_"): algorithm
    for algorithm in (
        *(hashes.MD5(), hashes.SHA1(), hashes.SHA224(), hashes.SHA256(), hashes.SHA384(), hashes.SHA512()),
        *(hashes.SHA512_224(), hashes.SHA512_256()),
        *(hashes.SHA3_224(), hashes.SHA3_256(), hashes.SHA3_384(), hashes.SHA3_512()),
    )
}


@dataclass(frozen=True, slots=True)
class Scheme:
    digest: str | None
    """A hashlib name. None leaves it to an RSA signature to say."""
    pss_mask: str | None = None


def digest_name(identifier: ber.Node) -> str | None:
    """The digest that an AlgorithmIdentifier names. Signers mix up digest and signature identifiers: both are read."""
    oid = identifier[0].oid
    found = _HASH_NAME.match(algos.DigestAlgorithmId.map(oid)) or _HASH_NAME.match(
        algos.SignedDigestAlgorithmId.map(oid)
    )
    return _UNLISTED.get(oid) or (found[0] if found else None)


def required_digest(identifier: ber.Node) -> str:
    if name := digest_name(identifier):
        return name
    raise Unreadable(Check.UNSUPPORTED)


def scheme_of(identifier: ber.Node) -> Scheme:
    if identifier[0].oid != _PSS:
        return Scheme(digest_name(identifier))
    parameters = {field.tag: field[0] for field in identifier.find(ber.SEQUENCE) or ()}
    digest, mask = parameters.get(ber.TAGGED_0), parameters.get(ber.TAGGED_1)
    return Scheme(required_digest(digest) if digest else "sha1", required_digest(mask[1]) if mask else "sha1")


@lru_cache(maxsize=512)
def public_key(key_info: bytes) -> PublicKeyTypes:
    info = ber.parse(key_info)
    try:
        if not info[0][0].oid.startswith(_RSA_FAMILY):
            return serialization.load_der_public_key(info.der())
        # Read unsigned: some smart cards left out the zero byte that keeps the modulus positive.
        modulus, exponent = (int.from_bytes(number.body) for number in ber.parse(info[1].body[1:]))
        return rsa.RSAPublicNumbers(exponent, modulus).public_key()
    except (UnsupportedAlgorithm, ValueError) as error:
        raise Unreadable(Check.UNSUPPORTED) from error


@lru_cache(maxsize=512)
def key_size(key_info: bytes) -> tuple[str, int]:
    """The family (rsa, dsa or ec) and the bits. Empty for other keys, and for those that cannot be read."""
    with suppress(Unreadable):
        key = public_key(key_info)
        if isinstance(key, rsa.RSAPublicKey):
            return "rsa", key.key_size
        if isinstance(key, ec.EllipticCurvePublicKey):
            return "ec", key.key_size
        if bits := getattr(key, "key_size", 0):  # Naming DSA's class would print a deprecation warning.
            return "dsa", bits
    return "", 0


def conforms(key_info: bytes, identifier: ber.Node, value: bytes) -> bool:
    """Whether a value that verifies, and its key, are encoded as the standards ask."""
    family, bits = key_size(key_info)
    if family == "rsa":
        modulus = ber.parse(ber.parse(key_info)[1].body[1:])[0]
        return len(value) == (bits + 7) // 8 and modulus.integer > 0
    return not family or identifier[0].oid.startswith(_PLAIN_ECDSA) or _as_der(value) == value


def verifies(key_info: bytes, scheme: Scheme, value: bytes, data: Content) -> bool:
    key = public_key(key_info)
    try:
        if isinstance(key, rsa.RSAPublicKey):
            return _rsa_verifies(key, scheme, value, data)
        if isinstance(key, ed25519.Ed25519PublicKey | ed448.Ed448PublicKey):
            key.verify(value, data.read())
        elif isinstance(key, ec.EllipticCurvePublicKey):
            key.verify(
                _as_der(value), data.digest(scheme.digest or ""), ec.ECDSA(utils.Prehashed(_hash(scheme.digest)))
            )
        elif isinstance(key, dsa.DSAPublicKey):
            key.verify(_as_der(value), data.digest(scheme.digest or ""), utils.Prehashed(_hash(scheme.digest)))
        else:
            raise Unreadable(Check.UNSUPPORTED)
    except InvalidSignature:
        return False
    except UnsupportedAlgorithm as error:
        raise Unreadable(Check.UNSUPPORTED) from error
    return True


def _rsa_verifies(key: rsa.RSAPublicKey, scheme: Scheme, value: bytes, data: Content) -> bool:
    value = value.lstrip(b"\0").rjust((key.key_size + 7) // 8, b"\0")
    if scheme.pss_mask:
        pss = padding.PSS(padding.MGF1(_hash(scheme.pss_mask)), padding.PSS.AUTO)
        digest = data.digest(scheme.digest or "")
        with parsing(Check.UNSUPPORTED):  # A key may be too short for its digest.
            key.verify(value, digest, pss, utils.Prehashed(_hash(scheme.digest)))
        return True
    with parsing(Check.UNSUPPORTED):
        recovered = key.recover_data_from_signature(value, padding.PKCS1v15(), None)
    try:
        identifier = ber.parse(recovered)[0]
        name = required_digest(identifier)
    except Unreadable:
        return False
    if scheme.digest not in (None, name):
        return False
    # The whole DigestInfo is rebuilt and compared, so that nothing can hide in it.
    digest = ber.encode(ber.OCTET_STRING, data.digest(name))
    standard, without_null = (
        ber.encode(ber.SEQUENCE, ber.encode(ber.SEQUENCE, identifier[0].der() + null) + digest)
        for null in (b"\5\0", b"")
    )
    if recovered == without_null:
        # RFC 8017 section 9.2 requires the NULL. OpenSSL refuses such a signature, and Bouncy Castle takes it.
        raise Unreadable(Check.BAD_ENCODING)
    return recovered == standard


def _hash(name: str | None) -> hashes.HashAlgorithm:
    if name not in _HASHES:
        raise Unreadable(Check.UNSUPPORTED)
    return _HASHES[name]


def _as_der(value: bytes) -> bytes:
    """Smart cards write the two numbers side by side, or as BER that is not minimal."""
    try:
        pair = ber.parse(value)
        numbers = [number.body for number in pair if number.tag == ber.INTEGER] if pair.end == len(value) else []
    except Unreadable:
        numbers = []
    if len(numbers) != 2:
        numbers = [value[: len(value) // 2], value[len(value) // 2 :]]
    return utils.encode_dss_signature(*map(int.from_bytes, numbers))
