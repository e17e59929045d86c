"""The seal's folder: the trial seal, and every certificate that has sealed for the installation, with its root."""

import datetime
import hashlib
from dataclasses import dataclass
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from digip import durability
from digip.signatures.signing import keys, trial
from digip.signatures.signing.errors import SealError
from digip.signatures.signing.signatories import Signatories, Signatory

_DONE = "done"


@dataclass(frozen=True, slots=True)
class SealFolder:
    path: Path

    def ensure_trial(self) -> None:
        """Key and certificates are one file, from which `ca.pem` follows, so a crash leaves nothing half made."""
        if not self._trial.exists():
            durability.publish(self._trial, trial.generate(), 0o600)
        own, root = self._record_trial()
        if own.not_valid_after_utc < datetime.datetime.now(datetime.UTC):
            durability.publish(self._trial, trial.generate(), 0o600, replace=True)
            own, root = self._record_trial()
        published = self.path / "ca.pem"
        if not published.exists() or published.read_bytes() != _pem(root):
            durability.publish(published, _pem(root), 0o644, replace=True)

    def _record_trial(self) -> tuple[x509.Certificate, x509.Certificate]:
        own, *_, root = keys.read_certificates(self._trial)
        self.remember(root)
        self.allow(Signatory.of(own))
        return own, root

    def read_trial(self) -> tuple[keys.SoftwareKey, list[x509.Certificate]]:
        certificates = keys.read_certificates(self._trial)
        try:
            # We made this key ourselves, and OpenSSL's check of its primes costs each process a quarter of a second.
            key = serialization.load_pem_private_key(
                self._trial.read_bytes(), None, unsafe_skip_rsa_key_validation=True
            )
        except ValueError as error:
            raise SealError(f"The key in {self._trial} is damaged; delete the file to get a new trial seal") from error
        return keys.SoftwareKey.of(key), certificates

    def remember(self, root: x509.Certificate) -> None:
        path = self.path / "roots" / f"{root.fingerprint(hashes.SHA256()).hex()}.pem"
        if not path.parent.exists():
            self.note_adoption(None)  # Nothing has been sealed from a new folder.
        if not path.exists():
            durability.publish(path, _pem(root), 0o644)

    def roots(self) -> list[x509.Certificate]:
        return [root for path in sorted(self.path.glob("roots/*.pem")) for root in keys.read_certificates(path)]

    def allow(self, signatory: Signatory) -> bool:
        """Whether it is new."""
        path = self.path / "signatories" / file_name(signatory)
        if is_new := not path.exists():
            durability.publish(path, signatory.pem(), 0o644)
        return is_new

    def signatories(self) -> Signatories:
        found: set[Signatory] = set()
        for path in self.path.glob("signatories/*.pem"):
            try:
                found |= Signatories.parse([path.read_bytes()]).members
            except ValueError as error:
                raise SealError(f"Cannot read {path}: {error}") from error
        return Signatories(frozenset(found))

    def adoption(self) -> str | None:
        """Release 1.0.0 kept only roots, so its signatories are sought in the archive, once.

        The last folder that has been searched, or None when the search is over.
        """
        try:
            reached = self._adoption.read_text().strip()
        except FileNotFoundError:
            return "" if (self.path / "roots").exists() else None
        return None if reached == _DONE else reached

    def note_adoption(self, reached: str | None) -> None:
        durability.publish(self._adoption, (_DONE if reached is None else reached).encode(), 0o644, replace=True)

    @property
    def _adoption(self) -> Path:
        return self.path / "signatories" / "adoption"

    @property
    def _trial(self) -> Path:
        return self.path / "trial.pem"


def file_name(signatory: Signatory) -> str:
    scope = f"-{hashlib.sha256(signatory.scope.encode()).hexdigest()[:16]}" if signatory.scope else ""
    return f"{signatory.fingerprint}{scope}.pem"


def _pem(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.PEM)
