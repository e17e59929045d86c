"""Asks pyhanko-certvalidator whether a path is valid (RFC 5280), and what a CRL or an OCSP answer says of it.

The library is given no fetcher. Every path here runs from the certificate in question to the anchor. It is slow to
import, so this module is imported only when a signature has an anchor to be judged by.
"""

import datetime
from collections.abc import Coroutine, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from asn1crypto import algos, crl, keys, ocsp, x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from pyhanko_certvalidator import ValidationContext, errors, policy_decl
from pyhanko_certvalidator.authority import CertTrustAnchor, TrustQualifiers, derive_quals_from_cert
from pyhanko_certvalidator.path import ValidationPath
from pyhanko_certvalidator.revinfo.validate_crl import verify_crl
from pyhanko_certvalidator.revinfo.validate_ocsp import verify_ocsp_response
from pyhanko_certvalidator.sig_validate import SignatureValidator
from pyhanko_certvalidator.validate import async_validate_path

from digip.signatures import algorithms, ber, certificates
from digip.signatures.certificates import Certificate
from digip.signatures.checks import MALFORMED, Check, Unreadable, parsing
from digip.signatures.content import Content
from digip.signatures.crls import Excerpt

Path = tuple[Certificate, ...]
# Revocation is asked for link by link, and how recent an answer must be is for the policy to say.
_ANY_AGE = policy_decl.CertRevTrustPolicy(
    policy_decl.NO_REVOCATION,
    datetime.timedelta(days=36500),
    policy_decl.FreshnessReqType.MAX_DIFF_REVOCATION_VALIDATION,
)
_SECOND = datetime.timedelta(seconds=1)
_NO_ANSWER = (errors.CRLValidationError, errors.OCSPValidationError, errors.ValidationError, Unreadable)


@dataclass(frozen=True, slots=True)
class Reply:
    """From a CRL or an OCSP answer that is genuine and is about this certificate."""

    revoked_at: datetime.datetime | None = None
    reason: str = ""
    delegates: tuple[Certificate, ...] = ()
    """Who signed the CRLs, if not the certificate's issuer."""


@lru_cache(maxsize=1024)
def validate(path: Path) -> Check:
    """Asked for the first moment at which the whole path existed, so that one answer serves every reference time."""
    if len(path) == 1:
        return Check.TRUSTED
    try:
        with parsing():
            context = _context(path, max(found.not_before for found in path[:-1]))
            _run(async_validate_path(context, _path(path)))
    except errors.ExpiredError:
        return Check.ISSUER_NOT_VALID
    except errors.ValidationError:
        return Check.UNTRUSTED
    except MALFORMED:
        return Check.ODD_CERTIFICATE
    return Check.TRUSTED


def ask_crls(path: Path, excerpts: Sequence[Excerpt], signers: Iterable[Certificate]) -> Reply | None:
    """`signers` may have signed a CRL in the issuer's stead. The library does not check them all: pass genuine ones."""
    latest = max(max(one.source.issued, one.listed_at or one.source.issued) for one in excerpts)
    try:
        with parsing():
            # The library would believe a second CRL on the strength of the first, if it copied its signature.
            loaded = (crl.CertificateList.load(one.der) for one in excerpts)
            lists = list({one.signature: one for one in loaded}.values())
            wholes = {ber.parse(one.der)[0].raw: one.source.signed for one in excerpts}
            context = _context(path, latest + _SECOND, _Signatures(wholes), crls=lists, signers=signers)
            whole = _path(path)
            for issuer in path[1:]:
                context.record_validation(_loaded(issuer), whole)  # type: ignore[no-untyped-call]
            deltas = any(one.source.is_delta for one in excerpts)
            reply = _reply(verify_crl(_loaded(path[0]), whole, context, use_deltas=deltas))
            used = filter(None, map(context.revinfo_manager.check_crl_issuer, lists))
            found = certificates.load_readable(signer.dump() for signer in used)
    except _NO_ANSWER:
        return None
    return replace(reply, delegates=tuple(one for one in found if one.key_info != path[1].key_info))


def ask_ocsp(path: Path, response: bytes, produced: datetime.datetime) -> Reply | None:
    """`response` is a BasicOCSPResponse. As for CRLs, the certificates in it must be genuine."""
    try:
        with parsing():
            body = {"response_type": "basic_ocsp_response", "response": ocsp.BasicOCSPResponse.load(response)}
            wrapped = ocsp.OCSPResponse({"response_status": "successful", "response_bytes": body})
            context = _context(path, produced + _SECOND, ocsps=[wrapped], signers=())
            return _reply(verify_ocsp_response(_loaded(path[0]), _path(path), context))
    except _NO_ANSWER:
        return None


def _reply(question: Coroutine[Any, Any, object]) -> Reply:
    try:
        _run(question)
    except errors.RevokedError as error:
        return Reply(error.revocation_dt, str(error.reason.native))
    return Reply()


def _run(question: Coroutine[Any, Any, object]) -> None:
    """With nothing to fetch the library never waits, so it needs no event loop, and works inside someone else's."""
    try:
        question.send(None)
    except StopIteration:
        return
    except (UnsupportedAlgorithm, NotImplementedError) as error:
        raise Unreadable(Check.UNSUPPORTED) from error
    question.close()
    raise RuntimeError("The certificate validator tried to wait for something")


class _Signatures(SignatureValidator):
    """Our own verifier, which reads the keys of old smart cards. An excerpt's signature is that of its whole CRL."""

    def __init__(self, wholes: dict[bytes, Content]) -> None:
        self._wholes = wholes

    def validate_signature(
        self,
        signature: bytes,
        signed_data: bytes,
        public_key_info: keys.PublicKeyInfo,
        signature_algorithm: algos.SignedDigestAlgorithm,
        context: object = None,
    ) -> None:
        data = self._wholes.get(signed_data) or Content.of(signed_data)
        scheme = algorithms.scheme_of(ber.parse(signature_algorithm.dump()))
        if not algorithms.verifies(public_key_info.dump(), scheme, signature, data):
            raise InvalidSignature


def _context(
    path: Path,
    moment: datetime.datetime,
    signatures: _Signatures | None = None,
    *,
    crls: Sequence[crl.CertificateList] = (),
    ocsps: Sequence[ocsp.OCSPResponse] = (),
    signers: Iterable[Certificate] | None = None,
) -> ValidationContext:
    return ValidationContext(
        trust_roots=[_anchor(path[-1])],
        other_certs=[] if signers is None else [_loaded(found) for found in (*path[1:], *signers)],
        moment=moment,
        crls=crls,
        ocsps=ocsps,
        revinfo_policy=_ANY_AGE,
        algorithm_usage_policy=policy_decl.AcceptAllAlgorithms(),
        signature_validator=signatures or _Signatures({}),
    )


def _path(path: Path) -> ValidationPath:
    return ValidationPath(_anchor(path[-1]), [_loaded(found) for found in reversed(path[1:-1])], _loaded(path[0]))


@lru_cache(maxsize=256)
def _anchor(certificate: Certificate) -> CertTrustAnchor:
    """An anchor's limits on depth and names bind. Its policies do not: authorities list their own, not their users'."""
    own = derive_quals_from_cert(_loaded(certificate))
    names = own.standard_parameters and replace(
        own.standard_parameters, user_initial_policy_set=frozenset(["any_policy"]), initial_explicit_policy=False
    )
    return CertTrustAnchor(_loaded(certificate), TrustQualifiers(names, own.max_path_length, own.max_path_length))


@lru_cache(maxsize=1024)
def _loaded(certificate: Certificate) -> x509.Certificate:
    return x509.Certificate.load(certificate.der)
