"""A key that stays inside a PKCS#11 device: an HSM, a smart card or a USB token."""

import hashlib
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import TypeVar

import pkcs11
from cryptography import x509
from pkcs11.util.ec import encode_ecdsa_signature

from digip.signatures.signing.errors import SealError

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Device:
    module: str
    """The path of the maker's PKCS#11 library."""
    token: str
    """The token's label; empty if there is only one."""
    key: str
    """The private key's label; empty if there is only one."""
    pin: str = field(repr=False)


# A device locks itself after a few wrong PINs, so a process offers a wrong one only once.
_refused: set[Device] = set()
_turns: dict[int, threading.Lock] = {}


def _turn() -> threading.Lock:
    """One a process: a forked child must not wait for a thread of its parent."""
    return _turns.setdefault(os.getpid(), threading.Lock())


class DeviceKey:
    """Keeps one session a process, and opens another after a fork or a fault."""

    def __init__(self, device: Device, timeout: float = 30) -> None:
        self._device, self._timeout = device, timeout
        self._open: tuple[int, pkcs11.Session] | None = None

    def sign(self, data: bytes) -> bytes:
        def work(session: pkcs11.Session) -> bytes:
            key = session.get_key(pkcs11.ObjectClass.PRIVATE_KEY, label=self._device.key or None)
            if not isinstance(key, pkcs11.SignMixin):
                raise SealError(f"The key {self._device.key!r} on the PKCS#11 device is not allowed to sign")
            if key.key_type == pkcs11.KeyType.EC:
                pair = key.sign(hashlib.sha256(data).digest(), mechanism=pkcs11.Mechanism.ECDSA)
                return bytes(encode_ecdsa_signature(pair))
            return bytes(key.sign(data, mechanism=pkcs11.Mechanism.SHA256_RSA_PKCS))

        return self._in_session(work)

    def certificates(self) -> list[x509.Certificate]:
        def work(session: pkcs11.Session) -> list[x509.Certificate]:
            found = list(session.get_objects({pkcs11.Attribute.CLASS: pkcs11.ObjectClass.CERTIFICATE}))
            return [x509.load_der_x509_certificate(each[pkcs11.Attribute.VALUE]) for each in found]

        return self._in_session(work)

    def _in_session(self, work: Callable[[pkcs11.Session], T]) -> T:
        """PKCS#11 cannot cancel a call. One that hangs is left in its thread, and no other begins until it ends."""
        outcome: Future[T] = Future()

        def call() -> None:
            try:
                outcome.set_result(self._call(work))
            except Exception as error:  # noqa: BLE001 - raised again in the caller's thread
                outcome.set_exception(error)
            finally:
                _turn().release()

        if _turn().acquire(timeout=self._timeout):
            threading.Thread(target=call, name="pkcs11", daemon=True).start()
            if wait([outcome], self._timeout).done:
                return outcome.result()
        raise SealError(f"The PKCS#11 device ({self._device.module}) gave no answer in {self._timeout:g} s")

    def _call(self, work: Callable[[pkcs11.Session], T]) -> T:
        try:
            if self._open is None or self._open[0] != os.getpid():
                self._open = os.getpid(), self._log_in()
            return work(self._open[1])
        except pkcs11.PKCS11Error as error:
            self._open = None
            cause = f"{type(error).__name__} {error}".strip()
            raise SealError(f"The PKCS#11 device ({self._device.module}) failed: {cause}") from error

    def _log_in(self) -> pkcs11.Session:
        device = self._device
        if device not in _refused:
            library = pkcs11.lib(device.module)
            # PKCS#11 state does not survive a fork, nor a device that was unplugged.
            library.reinitialize()
            # SoftHSM, like some others, always shows one more token, blank, for whoever wants to make a new one.
            token = library.get_token(token_label=device.token or None, token_flags=pkcs11.TokenFlag.TOKEN_INITIALIZED)
            try:
                return token.open(user_pin=device.pin)
            except (pkcs11.PinIncorrect, pkcs11.PinInvalid, pkcs11.PinLenRange):
                _refused.add(device)
        raise SealError("The PKCS#11 device refused the PIN; it is not tried again until a restart")
