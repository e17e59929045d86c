"""Certificates and PKCS#12 files for tests of our own seal, and OpenSSL's opinion of what it signs."""

import datetime
import subprocess
from dataclasses import dataclass

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import pkcs12


@dataclass(frozen=True)
class Identity:
    key: object
    certificate: x509.Certificate

    @property
    def pem(self):
        return self.certificate.public_bytes(serialization.Encoding.PEM)


def issue(name, issuer=None, *, ca=False, days=(-10, 365), key=None, usage=None):
    key = key or rsa.generate_private_key(65537, 2048)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    start, end = (datetime.datetime.now(datetime.UTC) + datetime.timedelta(days=each) for each in days)
    issuer_name = issuer.certificate.subject if issuer else subject
    builder = x509.CertificateBuilder(issuer_name, subject, key.public_key(), x509.random_serial_number(), start, end)
    builder = builder.add_extension(x509.BasicConstraints(ca, None), critical=True)
    builder = builder.add_extension(x509.KeyUsage(not ca, not ca, False, False, False, ca, ca, False, False), True)
    if usage:
        builder = builder.add_extension(x509.ExtendedKeyUsage([usage]), critical=True)
    return Identity(key, builder.sign(issuer.key if issuer else key, hashes.SHA256()))


def write_pkcs12(path, identity, issuers, password):
    protection = serialization.BestAvailableEncryption(password.encode())
    others = [issuer.certificate for issuer in issuers]
    path.write_bytes(
        pkcs12.serialize_key_and_certificates(None, identity.key, identity.certificate, others, protection)
    )
    return str(path)


def openssl(*arguments, data=None):
    done = subprocess.run(["openssl", *map(str, arguments)], input=data, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def opened_by_openssl(envelope, ca_file):
    """The content, if OpenSSL finds a sound CAdES that chains to `ca_file`."""
    return openssl("cms", "-verify", "-cades", "-binary", "-inform", "DER", "-CAfile", ca_file, data=envelope)
