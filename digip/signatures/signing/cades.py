"""Enveloping CAdES (ETSI EN 319 122-1), levels B and T.

Every SIP is sealed twice, and asn1crypto takes longer to build a SignedData than RSA takes to sign it.
So asn1crypto encodes the constant parts once, and each signature only frames them.
"""

import datetime
import hashlib

from asn1crypto import algos, cms, core, tsp
from asn1crypto import x509 as asn1_x509
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from digip.signatures import ber
from digip.signatures.ber import OCTET_STRING, SEQUENCE, SET, TAGGED_0, TAGGED_1
from digip.signatures.signing.keys import Chain, Key
from digip.signatures.signing.timestamps import Authority, token_of

_VERSION: bytes = core.Integer(1).dump()
_DATA: bytes = cms.ContentType("data").dump()
_SIGNED_DATA: bytes = cms.ContentType("signed_data").dump()
_SHA256: bytes = algos.DigestAlgorithm({"algorithm": "sha256"}).dump()
_ATTRIBUTES: dict[str, bytes] = {
    name: cms.CMSAttributeType(name).dump()
    for name in (
        "content_type",
        "message_digest",
        "signing_time",
        "signing_certificate_v2",
        "signature_time_stamp_token",
    )
}


class CadesWriter:
    def __init__(self, key: Key, chain: Chain) -> None:
        encoded = [certificate.public_bytes(Encoding.DER) for certificate in chain]
        own = asn1_x509.Certificate.load(encoded[0])
        identity = {"cert_hash": own.sha256, "issuer_serial": issuer_serial(chain[0])}
        algorithm = "sha256_rsa" if own.public_key.algorithm == "rsa" else "sha256_ecdsa"
        self._key = key
        self._certificates = ber.encode(TAGGED_0, *sorted(encoded))
        self._signer: bytes = cms.IssuerAndSerialNumber(
            {"issuer": own.issuer, "serial_number": own.serial_number}
        ).dump()
        self._algorithm: bytes = algos.SignedDigestAlgorithm({"algorithm": algorithm}).dump()
        self._constant_attributes = (
            _attribute("content_type", _DATA),
            _attribute("signing_certificate_v2", tsp.SigningCertificateV2({"certs": [identity]}).dump()),
        )

    def envelope(self, data: bytes, now: datetime.datetime, authority: Authority | None) -> bytes:
        digest = _attribute("message_digest", ber.encode(OCTET_STRING, hashlib.sha256(data).digest()))
        if authority:
            now = authority.signing_time(self._signer + digest, now)
        attributes = sorted((*self._constant_attributes, digest, _attribute("signing_time", _time(now))))
        covered = ber.encode(SET, *attributes)
        signature = authority.signature(self._key, covered) if authority else self._key.sign(covered)
        signer = [_VERSION, self._signer, _SHA256, ber.encode(TAGGED_0, *attributes), self._algorithm]
        signer.append(ber.encode(OCTET_STRING, signature))
        if authority:
            token = token_of(authority.stamp(signature))
            signer.append(ber.encode(TAGGED_1, _attribute("signature_time_stamp_token", token)))
        # Joined once, at the end: the index of a SIP of many files is tens of megabytes.
        content = ber.framed(SEQUENCE, _DATA, *ber.framed(TAGGED_0, *ber.framed(OCTET_STRING, data)))
        signers = ber.encode(SET, ber.encode(SEQUENCE, *signer))
        signed = ber.framed(SEQUENCE, _VERSION, ber.encode(SET, _SHA256), *content, self._certificates, signers)
        return ber.encode(SEQUENCE, _SIGNED_DATA, *ber.framed(TAGGED_0, *signed))


def issuer_serial(certificate: x509.Certificate) -> tsp.IssuerSerial:
    issuer = asn1_x509.GeneralName("directory_name", asn1_x509.Name.load(certificate.issuer.public_bytes()))
    return tsp.IssuerSerial({"issuer": [issuer], "serial_number": certificate.serial_number})


def _attribute(name: str, value: bytes) -> bytes:
    return ber.encode(SEQUENCE, _ATTRIBUTES[name], ber.encode(SET, value))


def _time(now: datetime.datetime) -> bytes:
    """RFC 5652 §11.3: two digits for the year until 2049, four from then on."""
    digits = f"{now:%Y%m%d%H%M%S}Z".encode()
    return ber.encode(ber.UTC_TIME, digits[2:]) if now.year < 2050 else ber.encode(ber.GENERALIZED_TIME, digits)
