"""Packages as other conservators lay them out, lone RdVs, and the stamps on a seal."""

import base64
import hashlib
import io

import pytest

from aip.verification import wording
from aip.verification.packages import verify
from aip.verification.report import Verdict
from digip.signatures.signing.signatories import Signatories
from tests.support import seals, signing
from tests.support.tools import needs

INDEX, SEAL = "indice.xml", "indice.xml.p7m"
RDV = b"<RapportoDiVersamento><SIP><NomeDelSIP>PG-2026-7</NomeDelSIP><Uuid>u</Uuid></SIP></RapportoDiVersamento>"


def faults(report):
    return {finding.fault.name for finding in report.findings}


@pytest.fixture
def index(ours):
    return ours.package({"a.pdf": b"a"})[INDEX].replace(b">DigiP<", b">Sacer<")


@pytest.fixture
def stampers(tmp_path):
    (tmp_path / "tsa.pem").write_bytes(signing.root().pem)
    return tmp_path / "tsa.pem"


@pytest.mark.parametrize("marca", ["MarcaElencoIndiceAIP", "MarcaElencoIndiciAIP"])
def test_an_elenco_is_found_under_both_of_parers_spellings(ours, index, stampers, marca):
    (signed,) = ours.elenco(index).values()
    evidence = {"ElencoIndiceAIP-UD_x-001.xml.p7m": signed, f"{marca}-UD_x-001.tsr": signing.response(signed)}
    report = ours.verify({"a.pdf": b"a", INDEX: index} | evidence, stampers)
    assert (report.findings, report.covers[0].signings[0].stamp_trusted) == ((), True)


@pytest.mark.parametrize(("written", "place"), [("a.pdf", "a.pdf"), ("a.pdf", "idx/a.pdf"), ("../d/a.pdf", "d/a.pdf")])
def test_an_index_may_stand_in_a_subfolder(ours, index, written, place):
    index = index.replace(b">a.pdf<", f">{written}<".encode())
    content = {place: b"a"} | ours.sealed("idx/IdC.xml", index) | ours.elenco(index, folder="idx/")
    report = ours.verify(content)
    assert (report.findings, report.intact_files, len(report.covers)) == ((), 1, 2)
    assert faults(ours.verify(content | {place: b"b"})) == {"CHANGED"}


def test_a_file_with_no_path_is_found_by_its_urn_or_its_hash(ours):
    listed = "".join(
        f"<File><ID>urn:A:e:s:PG-7:{n}</ID><Hash function='SHA-256'>{hashlib.sha256(data).hexdigest()}</Hash></File>"
        for n, data in ((1, b"uno"), (2, b"due"))
    )
    index = f"<IdC xmlns='http://www.uni.com/U3011/sincro/'><FileGroup>{listed}</FileGroup></IdC>".encode()
    content = {"file/A_e_s_PG-7_1.pdf": b"uno", "file/altro nome.pdf": b"due"} | ours.sealed("IdC.xml", index)
    assert (ours.verify(content).intact_files, faults(ours.verify(content))) == (2, {"INVALID"})  # a bare index
    assert faults(ours.verify(content | {"file/A_e_s_PG-7_1.pdf": b"x"})) == {"INVALID", "CHANGED"}
    assert faults(ours.verify(content | {"file/altro nome.pdf": b"x"})) == {"INVALID", "MISSING", "EXTRA"}


def test_an_earlier_index_is_not_taken_for_a_missing_one(ours, unit):
    assert faults(ours.verify({"a.pdf": b"a", "pindexsource/1.xml": unit[INDEX]})) == {"NO_INDEX"}


@pytest.mark.parametrize(
    ("name", "form", "wrap"),
    [
        ("IdC.xml.p7m.tsd", "cades", signing.tsd),
        ("IdC.xml.tsd", "xades", signing.tsd),
        ("IdC.xml.m7m", "cades", signing.m7m),
    ],
)
def test_a_sealed_index_may_come_in_a_timestamped_envelope(ours, index, stampers, name, form, wrap):
    (sealed,) = ours.sealed("IdC.xml", index, form).values()
    report = ours.verify({"a.pdf": b"a", name: wrap(sealed)}, stampers)
    assert (report.findings, report.covers[0].signings[0].stamp_trusted) == ((), True)
    altered = wrap(sealed.replace(b"Rossi", b"Verdi"))
    assert faults(ours.verify({"a.pdf": b"a", name: altered}, stampers)) == {"SEAL_BROKEN"}


def test_a_timestamp_alone_is_no_seal(ours, index, stampers):
    assert faults(ours.verify({"a.pdf": b"a", "IdC.xml.tsd": signing.tsd(index)}, stampers)) == {"UNSEALED"}


@needs("xmlsec1")
def test_a_xades_over_the_root_by_xpointer_covers_the_index(index, ours, stampers):
    template = signing.xml_template(("#xpointer(/)", signing.ENVELOPED))
    signed = signing.sign_xml(index.replace(b"</sincro:PIndex>", f"{template}</sincro:PIndex>".encode()))
    assert ours.verify({"a.pdf": b"a", INDEX: signed}, stampers).findings == ()


def test_a_stamp_inside_a_seal_is_noted_unless_its_authority_is_trusted(ours, unit, stampers, settings):
    settings.LANGUAGE_CODE = "en"
    content = unit | {SEAL: signing.stamped(unit[SEAL])}
    assert ours.verify(content, stampers).findings == ()
    report = ours.verify(content)
    assert (report.verdict, faults(report)) == (Verdict.SOUND, {"STAMP_UNTRUSTED"})
    assert "no trusted authority backs it" in " ".join(wording.lines(report))


@needs("openssl")
@pytest.mark.parametrize(("stamp_ends", "expected"), [(-10, {"EVIDENCE_EXPIRED"}), (10, set())])
def test_evidence_expires_with_the_last_certificate_that_proves_it(ours, unit, stamp_ends, expected):
    old = seals.issue("Vecchio", ours.root, days=(-60, -20))
    stamper = seals.issue("TSA", ours.root, days=(-60, stamp_ends), usage=signing.x509.OID_TIME_STAMPING)
    envelope = signing.stamped(signing.sign(unit[INDEX], "-noattr", by=[old]), signing.day(-30), stamper)
    report = ours.verify(unit | {SEAL: envelope})
    assert (report.verdict, faults(report)) == (Verdict.SOUND, expected)


@needs("openssl")
def test_a_seal_made_with_a_broken_digest_seals_nothing(ours, unit):
    envelope = signing.sign(unit[INDEX], "-md", "sha1", by=[ours.identity])
    assert faults(ours.verify(unit | {SEAL: envelope})) == {"WEAK_SEAL", "UNSEALED"}


@pytest.mark.parametrize("saved", [bytes, base64.encodebytes])
def test_an_rdv_is_verified_alone(ours, saved):
    allowed = Signatories(frozenset([ours.seal.signatory]))
    report = verify(io.BytesIO(saved(ours.seal.cades(RDV))), signatories=allowed)
    assert (report.verdict, report.is_rdv, report.label) == (Verdict.SOUND, True, "PG-2026-7")


def test_an_rdv_that_is_altered_unsigned_or_a_forgers_is_not_sound(ours, forger):
    sealed = ours.seal.cades(RDV)
    for data, fault in [
        (sealed.replace(b"PG-2026-7", b"PG-2026-8"), "SEAL_BROKEN"),
        (sealed[:-50], "SEAL_BROKEN"),
        (RDV, "NO_SEAL"),
        (forger.seal.cades(RDV), "UNTRUSTED"),
    ]:
        report = ours.verify(data)
        assert (report.verdict, faults(report)) == (Verdict.NOT_SOUND, {fault})


def test_another_signed_file_is_not_taken_for_an_rdv(ours):
    assert faults(ours.verify(ours.seal.cades(b"<Fattura/>"))) == {"NOT_A_ZIP"}


def test_the_first_line_on_an_rdv_says_how_far_its_signer_was_checked(ours, forger, settings):
    settings.LANGUAGE_CODE = "en"
    sealed, allowed = ours.seal.cades(RDV), Signatories(frozenset([ours.seal.signatory]))
    for report, words in [
        (verify(io.BytesIO(sealed), signatories=allowed), "unchanged since the conservator sealed it"),
        (ours.verify(sealed), "only the signer's authority was checked"),
        (ours.verify(sealed, trusted=False), "who sealed it was NOT checked"),
        (forger.verify(sealed), "is NOT sound"),
    ]:
        headline = next(wording.lines(report))
        assert (headline.startswith("The RdV"), words in headline) == (True, True), headline
