"""Who may seal, and what is said of the evidence around a seal."""

import datetime
import io

import pytest
from cryptography import x509

from aip.verification import wording
from aip.verification.packages import verify
from aip.verification.report import Verdict
from digip.signatures.signing.cades import CadesWriter
from digip.signatures.signing.errors import SealError
from digip.signatures.signing.keys import SoftwareKey
from digip.signatures.signing.seal import Seal
from digip.signatures.signing.signatories import Signatories, Signatory
from tests.support import seals

INDEX, SEAL = "indice.xml", "indice.xml.p7m"


def faults(report):
    return {finding.fault.name for finding in report.findings}


def resealed(unit, identity, root, days_ago=0, authority=None):
    when = datetime.datetime.now(datetime.UTC) - datetime.timedelta(days=days_ago)
    writer = CadesWriter(SoftwareKey(identity.key), (identity.certificate, root.certificate))
    return unit | {SEAL: writer.envelope(unit[INDEX], when, authority)}


def only(*members):
    return Signatories(frozenset(members))


def test_another_customer_of_the_same_authority_cannot_seal_for_the_conservator(ours, unit):
    forged, allowed = resealed(unit, seals.issue("Altro cliente", ours.root), ours.root), only(ours.seal.signatory)
    assert faults(verify(io.BytesIO(ours.zipped(forged)), signatories=allowed)) == {"NOT_A_SIGNATORY", "UNSEALED"}
    genuine = verify(io.BytesIO(ours.zipped(unit)), signatories=allowed)
    assert (genuine.verdict, genuine.findings, genuine.signatories_checked) == (Verdict.SOUND, (), True)


def test_the_first_line_says_when_only_the_authority_was_checked(ours, unit, settings):
    settings.LANGUAGE_CODE = "en"
    report = ours.verify(resealed(unit, seals.issue("Altro cliente", ours.root), ours.root))
    assert (report.verdict, report.as_json()["signatories_checked"]) == (Verdict.SOUND, False)
    assert "only the signer's authority was checked" in wording.headline(report)


@pytest.mark.parametrize(
    ("scope", "verdict"), [("urn:A:ente:aoo", Verdict.SOUND), ("urn:A:ente:ao", Verdict.NOT_SOUND)]
)
def test_a_person_signs_only_for_their_own_producer(ours, scope, verdict):
    package = ours.package({"a.pdf": b"a"}, id="urn:A:ente:aoo:PG-2026-1:IndiceAIP-UD-1")
    allowed = only(Signatory(ours.seal.signatory.der, scope))
    assert verify(io.BytesIO(ours.zipped(package)), signatories=allowed).verdict is verdict


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_list_of_signatories_keeps_its_scopes_however_it_is_saved(ours, forger, encoding, line_end):
    listed = only(ours.seal.signatory, Signatory(forger.seal.signatory.der, "urn:A:ente:aoo"))
    assert Signatories.parse([listed.pem().decode().replace("\n", line_end).encode(encoding)]) == listed


def test_a_name_cannot_write_its_own_scope():
    odd = Signatory(Signatory.of(seals.issue("x\nOnly for: urn:altro").certificate).der, "urn:A:ente:aoo")
    assert Signatories.parse([odd.pem()]) == only(odd)


@pytest.mark.parametrize("purpose", ["SERVER_AUTH", "TIME_STAMPING", "CODE_SIGNING"])
def test_a_certificate_made_for_another_purpose_seals_nothing(ours, unit, purpose):
    other = seals.issue("Altro uso", ours.root, usage=getattr(x509.ExtendedKeyUsageOID, purpose))
    package = ours.zipped(resealed(unit, other, ours.root))
    allowed = only(Signatory.of(other.certificate))
    for report in (ours.verify(package), verify(io.BytesIO(package), signatories=allowed)):
        assert faults(report) == {"BAD_CERTIFICATE", "UNSEALED"}
    with pytest.raises(SealError, match="not meant for signing"):
        Seal(SoftwareKey(other.key), [other.certificate])


@pytest.mark.parametrize(("promise", "expected"), [("true", {"SEAL_ABSENT"}), ("", {"SEAL_ABSENT"}), ("false", set())])
def test_a_seal_that_the_index_promises_is_missed_though_an_elenco_covers_it(ours, promise, expected):
    index = ours.package({"a.pdf": b"a"})[INDEX]
    said = f"<IndiceFirmato>{promise}</IndiceFirmato>" if promise else ""
    more = (
        '<sincro:MoreInfo sincro:xmlSchema="m.xsd"><sincro:EmbeddedMetadata>'
        f"<MetadatiConservazione>{said}</MetadatiConservazione></sincro:EmbeddedMetadata></sincro:MoreInfo>"
    )
    index = index.replace(b"</sincro:Process>", f"{more}</sincro:Process>".encode())
    report = ours.verify({"a.pdf": b"a", INDEX: index} | ours.elenco(index))
    assert (report.verdict, faults(report)) == (Verdict.SOUND, expected)
