"""Asks an RFC 3161 authority for a timestamp, and checks the reply before anyone keeps it."""

import datetime
import hashlib
import secrets
from dataclasses import dataclass, field

from asn1crypto import cms, core, tsp
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.x509.oid import ExtendedKeyUsageOID

from digip.signatures.sealing import keys
from digip.signatures.sealing.errors import TimestampError

MAX_REPLY_SIZE = 1024 * 1024
MAX_CLOCK_GAP = datetime.timedelta(minutes=15)
_DIGESTS = {digest.name: digest for digest in (hashes.SHA256(), hashes.SHA384(), hashes.SHA512())}


class _Reply(core.Sequence):  # type: ignore[misc]
    """asn1crypto's TimeStampResp wants a token even in a refusal."""

    _fields = [("status", tsp.PKIStatusInfo), ("token", cms.ContentInfo, {"optional": True})]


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
        try:
            signed = _granted(reply)
            info = signed["encap_content_info"]["content"].parsed
            _check_answers(info, request)
            self._check_signer(signed, info["gen_time"].native)
        except (AttributeError, LookupError, TypeError, UnsupportedAlgorithm, ValueError) as error:
            raise TimestampError("The timestamp authority's reply is not an RFC 3161 response") from error
        return reply

    def _post(self, request: bytes) -> bytes:
        import requests
        from requests.auth import HTTPBasicAuth

        credentials = HTTPBasicAuth(self.username.encode(), self.password.encode()) if self.username else None
        headers = {"Content-Type": "application/timestamp-query"}
        try:
            with requests.post(
                self.url, request, headers=headers, auth=credentials, timeout=self.timeout, stream=True
            ) as response:
                if response.status_code != 200:
                    raise TimestampError(f"The timestamp authority answered HTTP {response.status_code}")
                reply = b""
                for chunk in response.iter_content(64 * 1024):
                    reply += chunk
                    if len(reply) > MAX_REPLY_SIZE:
                        raise TimestampError("The timestamp authority's reply is too large")
                return reply
        except requests.RequestException as error:
            # Only the kind of fault: its text repeats the URL, which may hold a password.
            raise TimestampError(f"The timestamp authority cannot be reached ({type(error).__name__})") from error

    def _check_signer(self, signed: cms.SignedData, time: datetime.datetime) -> None:
        signer = signed["signer_infos"][0]
        digest = _DIGESTS.get(signer["digest_algorithm"]["algorithm"].native)
        if digest is None:
            raise TimestampError("The timestamp is signed with a digest weaker than SHA-256")
        attributes = {each["type"].native: each["values"][0] for each in signer["signed_attrs"]}
        content_digest = hashlib.new(digest.name, bytes(signed["encap_content_info"]["content"])).digest()
        covered = b"\x31" + signer["signed_attrs"].dump()[1:]
        pss = signer["signature_algorithm"].signature_algo == "rsassa_pss"
        carried = [x509.load_der_x509_certificate(c.dump()) for c in signed["certificates"] if c.name == "certificate"]
        own = next((c for c in carried if keys.verifies(c, signer["signature"].native, covered, digest, pss=pss)), None)
        if own is None or attributes["message_digest"].native != content_digest:
            raise TimestampError("The timestamp's signature does not hold")
        if not (_may_stamp(own) and own.not_valid_before_utc <= time <= own.not_valid_after_utc):
            raise TimestampError("The timestamp's certificate has expired or is not for timestamping")
        if self.trusted and set(self.trusted).isdisjoint(keys.chain_from(own, [*self.trusted, *carried])):
            raise TimestampError("The timestamp is not from the authority whose certificates are configured")


def token_of(reply: bytes) -> bytes:
    """The TimeStampToken of a reply, as a signature embeds it."""
    return bytes(_Reply.load(reply)["token"].dump())


def _granted(reply: bytes) -> cms.SignedData:
    parsed = _Reply.load(reply, strict=True)
    status = parsed["status"].native
    if status["status"] not in ("granted", "granted_with_mods"):
        reasons = [status["status"], *sorted(status["fail_info"] or ()), *(status["status_string"] or ())]
        raise TimestampError(f"The timestamp authority refused: {', '.join(map(str, reasons))}")
    return parsed["token"]["content"]


def _check_answers(info: tsp.TSTInfo, request: tsp.TimeStampReq) -> None:
    def subject(message: core.Sequence) -> tuple[object, ...]:
        imprint = message["message_imprint"].native
        return imprint["hash_algorithm"]["algorithm"], imprint["hashed_message"], message["nonce"].native

    if subject(info) != subject(request) or request["req_policy"].native not in (None, info["policy"].native):
        raise TimestampError("The timestamp answers another request: its digest, nonce or policy differs")
    if abs(info["gen_time"].native - datetime.datetime.now(datetime.UTC)) > MAX_CLOCK_GAP:
        raise TimestampError(f"The timestamp's time, {info['gen_time'].native}, is far from this machine's clock")


def _may_stamp(certificate: x509.Certificate) -> bool:
    usages = (each.value for each in certificate.extensions if isinstance(each.value, x509.ExtendedKeyUsage))
    return any(ExtendedKeyUsageOID.TIME_STAMPING in usage for usage in usages)
