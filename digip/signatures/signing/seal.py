"""A key with its certificates, ready to sign."""

import datetime

from cryptography import x509

from digip.signatures import policy
from digip.signatures.certificates import load
from digip.signatures.signing import keys, trial, xades
from digip.signatures.signing.cades import CadesWriter
from digip.signatures.signing.errors import SealError
from digip.signatures.signing.signatories import Signatory
from digip.signatures.signing.timestamps import Authority


class Seal:
    """With an authority, every signature carries a timestamp (level T)."""

    def __init__(self, key: keys.Key, certificates: list[x509.Certificate], authority: Authority | None = None) -> None:
        self.chain = keys.chain_of(key, certificates)
        self.certificate = self.chain[0]
        self.signatory = Signatory.of(self.certificate)
        self.name = _common_name(self.certificate.subject)
        if not policy.may_sign(load(self.signatory.der)):
            raise SealError(f"The certificate of the seal {self.name!r} is not meant for signing documents")
        self.is_trial = self.certificate.issuer.get_attributes_for_oid(x509.NameOID.COMMON_NAME) == [trial.ROOT_NAME]
        self.valid_from = max(certificate.not_valid_before_utc for certificate in self.chain)
        self.valid_until = min(certificate.not_valid_after_utc for certificate in self.chain)
        self._key = key
        self._authority = authority
        self._cades = CadesWriter(key, self.chain)

    def cades(self, data: bytes) -> bytes:
        """An enveloping CAdES in DER: a `.p7m` file."""
        return self._cades.envelope(data, self._signing_time(), self._authority)

    def xades(self, xml: bytes) -> bytes:
        """The document with an enveloped XAdES."""
        return xades.sign(xml, self._key, self.chain, self._signing_time(), self._authority)

    def _signing_time(self) -> datetime.datetime:
        now = datetime.datetime.now(datetime.UTC)
        if now > self.valid_until:
            raise SealError(f"The certificate of the seal {self.name!r} expired on {self.valid_until:%Y-%m-%d}")
        if now < self.valid_from:
            raise SealError(f"The certificate of the seal {self.name!r} is not valid until {self.valid_from:%Y-%m-%d}")
        return now


def _common_name(name: x509.Name) -> str:
    found = name.get_attributes_for_oid(x509.NameOID.COMMON_NAME)
    return str(found[0].value) if found else name.rfc4514_string()
