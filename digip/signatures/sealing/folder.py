"""The seal's folder: the trial seal, and every root that the installation has sealed under."""

import os
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from digip import durability
from digip.signatures.sealing import keys, trial
from digip.signatures.sealing.errors import SealError


@dataclass(frozen=True, slots=True)
class SealFolder:
    path: Path

    def ensure_trial(self) -> None:
        """Key and certificates are one file, from which `ca.pem` follows, so a crash leaves nothing half made."""
        if not self._trial.exists():
            _publish(self._trial, trial.generate(), 0o600)
        root = keys.read_certificates(self._trial)[-1]
        self.remember(root)
        published = self.path / "ca.pem"
        if not published.exists() or published.read_bytes() != _pem(root):
            _publish(published, _pem(root), 0o644, replace=True)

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
        if not path.exists():
            _publish(path, _pem(root), 0o644)

    def roots(self) -> list[x509.Certificate]:
        return [root for path in sorted(self.path.glob("roots/*.pem")) for root in keys.read_certificates(path)]

    @property
    def _trial(self) -> Path:
        return self.path / "trial.pem"


def _pem(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.PEM)


def _publish(path: Path, data: bytes, mode: int, *, replace: bool = False) -> None:
    """Makes a file appear whole and durable. Of processes that race, the first wins."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=".")
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fchmod(descriptor, mode)
            os.fsync(descriptor)
        if replace:
            draft.replace(path)
        else:
            with suppress(FileExistsError):
                path.hardlink_to(draft)
    finally:
        draft.unlink(missing_ok=True)
    durability.fsync(path.parent)
