"""The trial seal: lets a new installation work at once, and says in its names that it has no legal value."""

import datetime
import secrets

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

ROOT_NAME = x509.NameAttribute(x509.NameOID.COMMON_NAME, "DigiP CA di prova - senza valore legale")
_SEAL_NAME = x509.NameAttribute(x509.NameOID.COMMON_NAME, "DigiP sigillo di prova - senza valore legale")
_LIFE = datetime.timedelta(days=20 * 365)


def generate() -> bytes:
    """PEM: the seal's key, its certificate, and the root. The root's key is not kept, so it can certify no other."""
    root_key, key = rsa.generate_private_key(65537, 3072), rsa.generate_private_key(65537, 3072)
    # Roots of different installations must differ in name, or a verifier that trusts both picks the wrong one.
    place = [
        x509.NameAttribute(x509.NameOID.COUNTRY_NAME, "IT"),
        x509.NameAttribute(x509.NameOID.ORGANIZATION_NAME, f"DigiP, installazione di prova {secrets.token_hex(4)}"),
    ]
    issuer = x509.Name([*place, ROOT_NAME])
    root = _certify(issuer, root_key, issuer, root_key)
    own = _certify(x509.Name([*place, _SEAL_NAME]), key, issuer, root_key)
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return private + own.public_bytes(pem) + root.public_bytes(pem)


def _certify(
    subject: x509.Name, key: rsa.RSAPrivateKey, issuer: x509.Name, issuer_key: rsa.RSAPrivateKey
) -> x509.Certificate:
    is_root = subject == issuer
    start = datetime.datetime.now(datetime.UTC) - datetime.timedelta(days=1)
    usage = x509.KeyUsage(
        digital_signature=not is_root,
        content_commitment=not is_root,
        key_cert_sign=is_root,
        crl_sign=is_root,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder(issuer, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(start + _LIFE)
        .add_extension(x509.BasicConstraints(ca=is_root, path_length=0 if is_root else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key()), critical=False)
        .sign(issuer_key, hashes.SHA256())
    )
