import contextlib
import json
from types import SimpleNamespace

import pytest
from cryptography import x509
from lxml import etree

from digip.signatures.qualification import Term
from digip.signatures.trust import Anchor
from digip.trust.models import ListedService, TrustedCertificate, TrustedList, stored_terms
from ingest.kip import Component
from ingest.reports import rdv
from ingest.rules import signatures
from ingest.rules.package import Package, PackageFile
from tests.support import ingest, signing, sips
from tests.support.producers import make_producer, make_user
from tests.support.signing import INVOICE, day, issue, response, root, sign
from tests.support.tools import REFERENCE, needs, needs_reference

pytestmark = [needs("openssl"), pytest.mark.django_db]


@pytest.fixture
def check(tmp_path):
    """Each file is its name, its bytes and, optionally, more fields of its component. The name is also its ID."""

    def run(*files, profile="ControlloTotale"):
        listed = []
        for number, (name, data, *more) in enumerate(files):
            path = signing.written(tmp_path, str(number), data)
            component = Component(name, name, **(more[0] if more else {}))
            listed.append(PackageFile(component, len(data), "", lambda path=path: contextlib.nullcontext(path), {}))
        package = Package(SimpleNamespace(profilo_verifica_firma=profile), None, None, tuple(listed), day(0))
        faults, notices = list(signatures.faults(package)), list(signatures.notices(package))
        facts = json.loads(json.dumps(package.facts()))
        codes = [found["verifica_firma"]["code"] for found in facts.values()]
        return SimpleNamespace(faults=faults, notices=notices, facts=facts, codes=codes)

    return run


@pytest.fixture
def _trusted():
    TrustedCertificate.objects.create(name="Radice", der=signing.ours(root()).der)


def test_an_unsigned_file_passes_without_a_query(check, django_assert_num_queries):
    with django_assert_num_queries(0):
        found = check(("a.xml", INVOICE))
    assert (found.codes, found.faults, found.notices) == (["NON_FIRMATO"], [], [])


def test_a_check_that_could_not_run_is_a_notice_and_never_a_pass(check):
    found = check(("a.xml.p7m", sign()))
    assert (found.codes, found.faults) == (["CON_RISERVA"], [])
    assert "Firma CAdES di Mario Rossi" in found.notices[0]
    assert "integra, nessun certificatore attendibile è configurato" in found.notices[0]


@pytest.mark.usefixtures("_trusted")
def test_a_signature_is_valid_when_every_check_passed(check):
    data = signing.with_crl(sign(), signing.revocation_list())
    found = check(("a.xml.p7m", data))
    assert (found.codes, found.faults, found.notices) == (["VALIDA"], [], [])
    (entry,) = found.facts["a.xml.p7m"]["signatures"]
    assert (entry["signer"], entry["chain"], entry["time_source"]) == ("Mario Rossi", "TRUSTED", "receipt")


@pytest.mark.usefixtures("_trusted")
@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sign().replace(b"12,00", b"92,00"), "il contenuto non corrisponde"),
        (lambda: sign()[:900], "danneggiato"),
        (lambda: b"\r\n", "ma non lo è"),
        (lambda: sign(by=[issue("Verdi")]), "non risale a un certificatore"),
        (lambda: sign(signing.sign_pdf(signing.blank_pdf()).replace(b"595", b"596")), "Firma PAdES"),
        (lambda: signing.with_crl(sign(), signing.revocation_list([(signing.rossi(), -2)])), "revocato"),
    ],
)
def test_a_fault_names_the_file_and_the_cause(check, make, words):
    found = check(("a.p7m", make()))
    assert found.codes == ["NON_VALIDA"]
    assert "[a.p7m]" in found.faults[0]
    assert words in found.faults[0]


def test_the_reference_time_is_a_timestamp_then_the_declared_time_then_receipt(check):
    data = sign(by=[issue("Verdi", root(), days=(-100, -50))])
    found = check(
        ("stamped", signing.stamped(data, day(-70)), {"reference_time": day(-10)}),
        ("declared", data, {"reference_time": day(-70)}),
        ("neither", data),
        ("future", data, {"reference_time": day(9)}),
    )
    assert [
        (facts["signatures"][0]["time_source"], facts["signatures"][0]["validity"]) for facts in found.facts.values()
    ] == [
        ("timestamp", "VALID"),
        ("declared", "VALID"),
        ("receipt", "EXPIRED"),
        ("receipt", "EXPIRED"),
    ]


def test_the_cryptographic_profile_asks_only_for_integrity(check):
    expired = sign(by=[issue("Verdi", days=(-100, -50))])
    found = check(("a", expired), ("b", expired.replace(b"12,00", b"92,00")), profile="ControlloCrittografico")
    assert found.codes == ["INTEGRA", "NON_VALIDA"]
    assert "chain" not in found.facts["a"]["signatures"][0]


def test_sottocomponenti_sign_and_stamp_their_component(check):
    under = {"parent": "a.xml"}
    found = check(
        ("a.xml", INVOICE),
        ("firma", sign(detached=True), under),
        ("marca", response(b"other"), under),
        ("nota.txt", b"nota", under),
        profile="ControlloCrittografico",
    )
    assert found.codes == ["NON_VALIDA", "INTEGRA", "NON_VALIDA", "NON_FIRMATO"]


def test_a_signature_and_its_timestamp_are_also_matched_by_name(check):
    signature = sign(detached=True)
    found = check(
        ("a.xml.p7s.tsr", response(signature)),
        ("A.XML", INVOICE),
        ("a.xml.p7s", signature),
        ("b.p7s", signature),
        profile="ControlloCrittografico",
    )
    assert found.codes == ["INTEGRA", "INTEGRA", "INTEGRA", "CON_RISERVA"]
    assert found.facts["A.XML"]["signatures"][0]["time_source"] == "timestamp"


def described(found, name="a.p7m"):
    return found.facts[name]["verifica_firma"]["description"]


def stranger():
    return issue("Altro", None, x509.ExtendedKeyUsage([x509.OID_TIME_STAMPING]), key=signing.rsa_key("tsa"))


def good():
    return signing.with_crl(sign(), signing.revocation_list())


@pytest.mark.usefixtures("_trusted")
@pytest.mark.parametrize(
    "make",
    [
        lambda: signing.stamped(good(), by=stranger()),
        lambda: signing.tsd(data := good(), signing.token(data, by=stranger())),
    ],
    ids=["on the signature", "around the envelope"],
)
def test_a_stamp_from_an_unlisted_authority_is_named_and_leaves_a_good_signature_valid(check, make):
    found = check(("a.p7m", make()))
    assert found.codes == ["VALIDA"]
    assert "Marca temporale di Altro" in described(found)
    assert "non risale a un certificatore attendibile" in described(found)


@pytest.mark.usefixtures("_trusted")
def test_an_untrusted_stamp_is_never_valid_itself_and_refuses_only_an_unsigned_file(check):
    data = good()
    assert check(("a.p7m", data), ("a.p7m.tsr", response(data, by=stranger()))).codes == ["VALIDA", "CON_RISERVA"]
    assert check(("a.tsd", signing.tsd(INVOICE, signing.token(INVOICE, by=stranger())))).codes == ["NON_VALIDA"]


@pytest.mark.usefixtures("_trusted")
def test_a_broken_digest_refuses_and_under_the_cryptographic_profile_warns(check):
    data = signing.with_crl(sign(INVOICE, "-md", "sha1"), signing.revocation_list())
    assert check(("a.p7m", data)).codes == ["NON_VALIDA"]
    assert check(("a.p7m", data), profile="ControlloCrittografico").codes == ["CON_RISERVA"]


@pytest.mark.usefixtures("_trusted")
def test_a_revoked_signer_is_not_saved_by_a_time_declared_before_the_signing(check):
    data = signing.with_crl(sign(), signing.revocation_list([(signing.rossi(), -10)]))
    found = check(("a.p7m", data, {"reference_time": day(-20)}))
    assert found.codes == ["NON_VALIDA"]
    assert "precede quella della firma" in described(found)


@needs_reference
def test_an_encoding_that_openssl_refuses_is_called_non_conforme(check):
    found = check(
        ("a.p7m", (REFERENCE / "signed" / "dss_BER_reordered_prova.txt.p7m").read_bytes()),
        profile="ControlloCrittografico",
    )
    assert found.codes == ["CON_RISERVA"]
    assert "non conforme: codifica" in described(found)


def test_the_rdv_says_what_is_signed_and_whether_it_is_qualified(check):
    source = TrustedList.objects.create(territory="IT", sequence=1, issued=day(0))
    terms = stored_terms(Anchor(signing.ours(root()), terms=(Term(day(-2000), None, "CA/QC"),)))
    periods = [(day(-2000).isoformat(), None)]
    ListedService.objects.create(
        source=source, der=signing.ours(root()).der, timestamps_only=False, periods=periods, terms=terms
    )
    qualified = sign(by=[issue("Verdi", root(), signing.statements(1, 4))])
    found = check(("a", signing.with_crl(qualified, signing.revocation_list())), ("b", good()))
    assert found.codes == ["VALIDA", "VALIDA"]
    assert described(found, "a").endswith("integra, copre l'intero documento, firma elettronica qualificata")
    assert described(found, "b").endswith("integra, copre l'intero documento, non qualificata")


@pytest.mark.parametrize(
    ("severity", "code", "state"), [("WARNING", "000", "ARCHIVED"), ("ERROR", "009", "NOT_VALIDATED")]
)
def test_a_broken_signature_reaches_the_rdv_and_blocks_only_as_an_error(severity, code, state):
    producer = make_producer()
    make_user(producer)
    producer.typologies.update(verifica_firma=severity)
    document = sips.pdf()
    sound, broken = sign(document), sign(document).replace(b"595", b"596")
    files = [sips.File("F1", "atto.pdf.p7m", sound), sips.File("F2", "allegato.pdf.p7m", broken)]
    sip = ingest.process(sips.unit(sips.fresh(), files), files)
    report = etree.fromstring(rdv.write(sip))
    assert (report.findtext("SIP/CodiceEsitoRegole"), sip.state) == (code, state)
    assert report.xpath("//CodiceVerificaDocumentoFirmato/text()") == ["CON_RISERVA", "NON_VALIDA"]
