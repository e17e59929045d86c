"""Asks an RFC 3161 authority for a timestamp, and checks the reply before anyone keeps it."""

import datetime
import functools
import hashlib
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from asn1crypto import cms as asn1_cms
from asn1crypto import core, tsp
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from digip.signatures import certificates, cms
from digip.signatures.checks import Check, Unreadable, parsing
from digip.signatures.proofs import Found
from digip.signatures.report import ReferenceTime, Timestamp
from digip.signatures.signing.errors import TimestampError, UnusableTimestamp
from digip.signatures.signing.keys import Key
from digip.signatures.trust import Anchor, TrustStore
from digip.signatures.validation import Judge

MAX_REPLY_SIZE = 1024 * 1024
MAX_CLOCK_GAP = datetime.timedelta(minutes=15)
_NOT_A_RESPONSE = "The timestamp authority's reply is not an RFC 3161 response"


class _Reply(core.Sequence):  # type: ignore[misc]
    """asn1crypto's TimeStampResp wants a token even in a refusal."""

    _fields = [("status", tsp.PKIStatusInfo), ("token", asn1_cms.ContentInfo, {"optional": True})]


@dataclass(frozen=True, slots=True)
class Authority:
    url: str = field(repr=False)
    username: str = ""
    password: str = field(default="", repr=False)
    policy: str = ""
    """The OID of the policy to ask for; empty for the authority's default."""
    trusted: tuple[x509.Certificate, ...] = ()
    """When given, the reply's signer must be one of these or chain to one."""
    timeout: float = 20

    def stamp(self, data: bytes) -> bytes:
        """The whole TimeStampResp over `data`, as a `.tsr` file holds it."""
        imprint = {"hash_algorithm": {"algorithm": "sha256"}, "hashed_message": hashlib.sha256(data).digest()}
        fields = {"version": "v1", "message_imprint": imprint, "nonce": secrets.randbits(63), "cert_req": True}
        request = tsp.TimeStampReq(fields | ({"req_policy": self.policy} if self.policy else {}))
        reply = self._post(request.dump())
        _check_granted(reply)
        _check_answers(reply, request)
        self._check_token(token_of(reply))
        return reply

    def settled(self, subject: bytes, make: Callable[[], bytes]) -> bytes:
        """What `make` gives. A subclass may give what it gave before, so that a seal made again fits its old stamp."""
        return make()

    def signing_time(self, subject: bytes, now: datetime.datetime) -> datetime.datetime:
        return datetime.datetime.fromisoformat(self.settled(b"time" + subject, now.isoformat().encode).decode())

    def signature(self, key: Key, data: bytes) -> bytes:
        return self.settled(b"signature" + data, lambda: key.sign(data))

    def _post(self, request: bytes) -> bytes:
        import requests
        import urllib3
        from requests.auth import HTTPBasicAuth

        credentials = HTTPBasicAuth(self.username.encode(), self.password.encode()) if self.username else None
        headers = {"Content-Type": "application/timestamp-query"}
        deadline = time.monotonic() + self.timeout
        try:
            with requests.post(
                self.url, request, headers=headers, auth=credentials, timeout=self.timeout, stream=True
            ) as response:
                if response.status_code != 200:
                    raise TimestampError(f"The timestamp authority answered HTTP {response.status_code}")
                reply = b""
                while chunk := response.raw.read1(64 * 1024, decode_content=True):
                    reply += chunk
                    if len(reply) > MAX_REPLY_SIZE or time.monotonic() > deadline:
                        raise TimestampError("The timestamp authority's reply is too large or too slow")
                return reply
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            # Only the kind of fault: its text repeats the URL, which may hold a password.
            raise TimestampError(f"The timestamp authority cannot be reached ({type(error).__name__})") from error

    def _check_token(self, token: bytes) -> None:
        """With the verifier that will judge it for as long as it is preserved."""
        judge = Judge(_trust_in(self.trusted), ReferenceTime(datetime.datetime.now(datetime.UTC)))
        (stamp,) = judge.report(Found(stamps=(cms.stamp(token),))).timestamps
        if objection := _objection(stamp):
            raise UnusableTimestamp(objection)


def token_of(reply: bytes) -> bytes:
    """The TimeStampToken of a reply, as a signature embeds it."""
    return bytes(_Reply.load(reply)["token"].dump())


def _check_granted(reply: bytes) -> None:
    try:
        with parsing():
            status = _Reply.load(reply, strict=True)["status"].native
    except Unreadable as error:
        raise TimestampError(_NOT_A_RESPONSE) from error
    if status["status"] not in ("granted", "granted_with_mods"):
        reasons = [status["status"], *sorted(map(str, status["fail_info"] or ())), *(status["status_string"] or ())]
        raise TimestampError(f"The timestamp authority refused: {', '.join(map(str, reasons))}")


def _check_answers(reply: bytes, request: tsp.TimeStampReq) -> None:
    """What only the one who asked can check."""
    try:
        info = _Reply.load(reply)["token"]["content"]["encap_content_info"]["content"].parsed
        answered, policy, stamped = _subject(info), info["policy"].native, info["gen_time"].native
        gap = abs(stamped - datetime.datetime.now(datetime.UTC))
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise UnusableTimestamp(_NOT_A_RESPONSE) from error
    if answered != _subject(request) or request["req_policy"].native not in (None, policy):
        raise UnusableTimestamp("The timestamp answers another request: its digest, nonce or policy differs")
    if gap > MAX_CLOCK_GAP:
        raise UnusableTimestamp(f"The timestamp's time, {stamped}, is far from this machine's clock")


def _subject(message: core.Sequence) -> tuple[object, ...]:
    imprint = message["message_imprint"].native
    return imprint["hash_algorithm"]["algorithm"], imprint["hashed_message"], message["nonce"].native


def _objection(stamp: Timestamp) -> str | None:
    objections = {
        "The timestamp's signature does not hold": not stamp.integrity.passed,
        "The timestamp is signed with a weak digest or a short key": bool(stamp.strength and stamp.strength.failed),
        "The timestamp's certificate has expired or is not for timestamping": not stamp.validity.passed,
        "The timestamp is not from the authority whose certificates are configured": (
            stamp.chain not in (Check.TRUSTED, Check.NO_ROOTS)
        ),
        "The timestamp's certificate is revoked": stamp.revocation.failed,
    }
    return next((objection for objection, applies in objections.items() if applies), None)


@functools.lru_cache(maxsize=4)
def _trust_in(trusted: tuple[x509.Certificate, ...]) -> TrustStore:
    return TrustStore([Anchor(certificates.load(each.public_bytes(Encoding.DER))) for each in trusted])
