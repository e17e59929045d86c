"""Takes a document signed outside the system only if it is that very content, signed by an allowed signer."""

import re
from dataclasses import dataclass

from django.utils.translation import gettext as _

from aip.models import Aip
from aip.signables import discretion
from aip.signables.models import Signable
from aip.verification import envelopes, signatories
from aip.verification.findings import Fault, Rejected
from aip.verification.signers import SealChecker, spoken
from digip import seal, xmltools
from digip.journal import events
from digip.signatures import envelopes as cades
from digip.signatures.report import Form, Signature
from digip.signatures.wrapping import unwrap_bytes
from digip.storage import reading
from digip.storage.scratch import scratch_folder
from digip.trust import store

_COUNTRY_PREFIX = re.compile(r"^(TIN|VAT|NTR)?IT[-:]")


class Refused(Exception):
    """The message is for the person who signed, in their language."""


@dataclass(frozen=True, slots=True)
class Signed:
    data: bytes
    is_envelope: bool
    signer: str


def accept(item: Signable, upload: bytes) -> Signed:
    original = reading.read(item.unsigned.key, item.unsigned.sha256)
    with scratch_folder() as scratch:
        (scratch / "upload").write_bytes(upload)
        kind = cades.kind_of(scratch / "upload")
        if kind not in (None, cades.Kind.P7M):
            raise Refused(_("Upload a .p7m (CAdES) or a signed .xml (XAdES), not a detached signature or a timestamp."))
        # Signing programs may pad a .p7m, or save it in base64, which `openssl -inform DER` would not open.
        data = envelopes.without_tail(unwrap_bytes(upload)) if kind else upload
        try:
            content, root, signatures = SealChecker(store.current(), scratch).intact("", data)
        except Rejected as rejected:
            fault = rejected.finding.fault
            raise Refused(_("This file is not signed.") if fault is Fault.NO_SEAL else fault.message) from rejected
    same = content == original if kind else envelopes.canonical(root) == envelopes.canonical(xmltools.parse(original))
    if not same:
        raise Refused(_("The signed content is not this document. Download it again and sign it without editing it."))
    allowed = {_normalised(entry) for entry in re.split(r"[,;\n]", item.producer.firmatari_ammessi)} - {""}
    names = [_allowed_signer(signature, allowed) for signature in signatures]
    withheld = filter(None, (discretion.uuid_in(each.text or "") for each in root.iter("UrnIndiceAIP")))
    urns = Aip.objects.filter(producer=item.producer, uuid__in=withheld).values_list("urn", flat=True)
    for signatory in filter(seal.folder().allow, signatories.of_document(root, signatures, urns)):
        events.record(item.uuid, "FIRMATARIO", f"Ammesso a firmare il certificato {signatory.fingerprint}.")
    return Signed(data, bool(kind), ", ".join(names))


def _normalised(entry: str) -> str:
    return re.sub(r"[\s:]", "", _COUNTRY_PREFIX.sub("", entry.strip().upper()))


def _allowed_signer(signature: Signature, allowed: set[str]) -> str:
    signer = signature.signer
    assert signer, "an intact signature has a certificate"
    checks = [signature.validity, signature.revocation, signature.strength]
    if _normalised(signer.fingerprint) not in allowed:
        if _normalised(signer.identifier) not in allowed:
            raise Refused(_("%(name)s is not among the producer's allowed signers.") % {"name": signer.name})
        # Anyone can write a codice fiscale into a certificate of their own making.
        if not signature.chain.passed:
            raise Refused(
                _("The certificate of %(name)s does not come from a trusted authority.") % {"name": signer.name}
            )
    if signature.weak_digest or signature.form is Form.XMLDSIG:
        raise Refused(_("The signature must be a CAdES or a XAdES, made with SHA-256 or stronger."))
    if failed := [check for check in checks if check and check.failed]:
        details = {"name": signer.name, "reason": spoken(failed[0])}
        raise Refused(_("The certificate of %(name)s cannot be accepted: %(reason)s.") % details)
    return signer.name
