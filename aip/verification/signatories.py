"""Who may seal for this installation: its own seals, and the people whose signatures it has accepted."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from django.conf import settings

from aip import naming
from aip.verification.signers import SealChecker
from digip import seal
from digip.operations import chores
from digip.signatures import certificates
from digip.signatures.report import Signature
from digip.signatures.signing import keys
from digip.signatures.signing.signatories import Signatories, Signatory
from digip.signatures.trust import Anchor, TrustStore
from digip.trust import store
from digip.xmltools import Element

_URNS = ("{*}SelfDescription/{*}ID", "DescrizioneElencoIndiciAIP/Urn", "ContenutoAnalitico/IndiceAIP/UrnIndiceAIP")


def known() -> Signatories:
    return seal.folder().signatories()


def seals() -> tuple[x509.Certificate, ...]:
    """The certificates of the installation's own seals, on whichever machine."""
    with suppress(OSError):  # Those known here will do.
        chores.exchange_roots()
    return tuple(x509.load_der_x509_certificate(each.der) for each in known().members if not each.scope)


def trust() -> TrustStore:
    """For the timestamps in our packages, and the revocation data in their seals. It fetches nothing."""
    stampers = keys.read_certificates(Path(settings.TSA_CERTIFICATES)) if settings.TSA_CERTIFICATES else []
    own = (certificates.load(each.public_bytes(Encoding.DER)) for each in (*seal.roots(), *stampers))
    return TrustStore([*map(Anchor, own), *store.anchors()])


def checker(urn: str, scratch: Path) -> SealChecker:
    """For a document of the package with this URN."""
    return SealChecker(trust(), scratch, known(), urn)


def of_document(document: Element, signatures: Iterable[Signature], also: Iterable[str] = ()) -> list[Signatory]:
    """The signers of an elenco or a serie's index, each allowed for that producer alone.

    A renamed producer's records keep their URNs, so each of its names is a scope. `also` gives further URNs.
    """
    urns = [*((each.text or "").strip() for where in _URNS for each in document.iterfind(where)), *also]
    scopes = sorted({naming.producer_in(urn) for urn in urns if urn.count(":") > 2})  # not urn:uuid:…
    return [Signatory(each.signer.der, scope) for each in signatures if each.signer for scope in scopes]
