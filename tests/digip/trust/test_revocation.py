import time

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.x509 import ocsp

from digip.signatures.checks import Check
from digip.signatures.report import ReferenceTime
from digip.trust import store
from digip.trust.models import TrustedCertificate
from tests.support import signing
from tests.support.signing import DER, day, inspected, issue, revocation_list, root, sign
from tests.support.tools import needs

pytestmark = [needs("openssl"), pytest.mark.django_db]


@pytest.fixture(autouse=True)
def _trusted(settings):
    settings.REVOCATION_CHECK = True
    TrustedCertificate.objects.create(name="Radice", der=signing.ours(root()).der)


def pointing(site, issuer=None, name="Verdi", **options):
    uri = x509.UniformResourceIdentifier
    places = [uri("ldap://127.0.0.1/cn=crl"), uri(f"{site.url}/{name}.crl")]
    points = x509.CRLDistributionPoints([x509.DistributionPoint(places, None, None, None)])
    access = x509.AuthorityInformationAccess([x509.AccessDescription(x509.OID_OCSP, uri(f"{site.url}/{name}.ocsp"))])
    return issue(name, issuer or root(), points, access, **options)


def responder(signer, revoked=None, *, by=None, about=None):
    by = by or root()

    def answer(request):
        expected = ocsp.OCSPRequestBuilder().add_certificate(signer.certificate, root().certificate, hashes.SHA1())
        assert request == expected.build().public_bytes(DER)
        state, when = (ocsp.OCSPCertStatus.REVOKED, day(revoked)) if revoked else (ocsp.OCSPCertStatus.GOOD, None)
        subject = (about or signer).certificate
        builder = ocsp.OCSPResponseBuilder().add_response(
            subject, root().certificate, hashes.SHA256(), state, day(0), None, when, None
        )
        builder = builder.responder_id(ocsp.OCSPResponderEncoding.HASH, by.certificate).certificates([by.certificate])
        yield builder.sign(by.key, hashes.SHA256()).public_bytes(DER)

    return answer


def judged(signer, at=0, chain=(), data=None):
    data = data or sign(by=[signer], chain=chain)
    return inspected(data, trust=store.current(), reference=ReferenceTime(day(at))).signatures[0]


@pytest.mark.parametrize("source", ["crl", "ocsp"])
def test_a_revocation_counts_only_from_its_date(site, source):
    signer = pointing(site)
    site.pages[f"/Verdi.{source}"] = revocation_list([(signer, -10)]) if source == "crl" else responder(signer, -10)
    assert judged(signer).revocation is Check.REVOKED
    earlier = judged(signer, at=-20)
    assert (earlier.revocation, earlier.revoked_at.date()) == (Check.NOT_REVOKED, day(-10).date())


def test_ocsp_is_asked_first_and_only_once(site):
    signer = pointing(site)
    delegate = issue("OCSP", root(), x509.ExtendedKeyUsage([x509.OID_OCSP_SIGNING]))
    site.pages = {"/Verdi.ocsp": responder(signer, by=delegate), "/Verdi.crl": revocation_list()}
    assert [judged(signer).revocation for _ in range(3)] == [Check.NOT_REVOKED] * 3
    assert site.asked == ["/Verdi.ocsp"]


def test_a_failed_responder_is_left_alone_and_the_crl_is_kept(site):
    site.pages["/Verdi.crl"] = revocation_list()
    assert [judged(pointing(site)).revocation for _ in range(3)] == [Check.NOT_REVOKED] * 3
    assert site.asked == ["/Verdi.ocsp", "/Verdi.crl"]


def test_an_answer_is_asked_for_again_when_the_cache_lapses(site, settings):
    settings.REVOCATION_CACHE_SECONDS = 0
    signer = pointing(site)
    site.pages["/Verdi.crl"] = revocation_list()
    assert judged(signer).revocation is Check.NOT_REVOKED
    site.pages["/Verdi.crl"] = revocation_list([(signer, -1)])
    assert judged(signer).revocation is Check.REVOKED


def scope(**limits):
    fields = dict.fromkeys(("only_contains_user_certs", "only_contains_ca_certs", "indirect_crl"), False)
    fields |= dict.fromkeys(("full_name", "relative_name", "only_some_reasons"))
    return x509.IssuingDistributionPoint(**fields | limits, only_contains_attribute_certs=False)


WORTHLESS = {
    "crl by an impostor": lambda _: ("crl", revocation_list(by=issue("Radice", ca=True))),
    "stale crl": lambda _: ("crl", revocation_list(days=(-9, -8))),
    "delta crl": lambda _: ("crl", revocation_list((), x509.DeltaCRLIndicator(1))),
    "crl of authorities": lambda _: ("crl", revocation_list((), scope(only_contains_ca_certs=True))),
    "other partition": lambda _: ("crl", revocation_list((), scope(full_name=[x509.UniformResourceIdentifier("x:2")]))),
    "error page": lambda _: ("crl", b"<html>Servizio non disponibile</html>" * 9),
    "ocsp by the signer": lambda signer: ("ocsp", responder(signer, by=signer)),
    "ocsp about someone else": lambda signer: ("ocsp", responder(signer, about=signing.bianchi())),
    "ocsp refusal": lambda _: ("ocsp", bytes.fromhex("30030a0103")),
}


@pytest.mark.parametrize("make", WORTHLESS.values(), ids=WORTHLESS)
def test_an_answer_that_proves_nothing_is_not_a_pass(site, make):
    signer = pointing(site)
    source, page = make(signer)
    site.pages[f"/Verdi.{source}"] = page
    assert judged(signer).revocation is Check.REVOCATION_UNAVAILABLE


def test_a_crl_speaks_for_an_expired_certificate_only_if_it_keeps_them(site, settings):
    settings.REVOCATION_CACHE_SECONDS = 0
    signer = pointing(site, days=(-100, -50))
    site.pages["/Verdi.crl"] = revocation_list()
    assert judged(signer, at=-70).revocation is Check.REVOCATION_UNAVAILABLE
    keeps = x509.UnrecognizedExtension(x509.ObjectIdentifier("2.5.29.60"), signing.tlv(0x18, b"20000101000000Z"))
    site.pages["/Verdi.crl"] = revocation_list((), keeps)
    assert judged(signer, at=-70).revocation is Check.NOT_REVOKED


def test_a_revoked_intermediate_revokes_those_below_it(site):
    middle = pointing(site, name="Intermedia", ca=True)
    site.pages = {"/Intermedia.crl": revocation_list([(middle, -5)]), "/Verdi.crl": revocation_list(by=middle)}
    assert judged(pointing(site, middle), chain=[middle]).revocation is Check.REVOKED


def test_a_server_that_never_finishes_is_given_up(site, settings):
    def drip(_):
        while True:
            time.sleep(0.02)
            yield b"0"

    settings.REVOCATION_TIMEOUT = 0.3
    site.pages = {"/Verdi.ocsp": drip, "/Verdi.crl": drip}
    assert judged(pointing(site)).revocation is Check.REVOCATION_UNAVAILABLE


def test_nothing_is_fetched_when_off_or_for_an_untrusted_chain(site, settings):
    stranger = issue("Altra", ca=True)
    assert judged(pointing(site, stranger), chain=[stranger]).revocation is Check.REVOCATION_NEEDS_CHAIN
    settings.REVOCATION_CHECK = False
    assert judged(pointing(site)).revocation is Check.REVOCATION_OFF
    assert site.asked == []


def test_a_crl_inside_the_envelope_is_used_offline_but_does_not_hide_a_later_one(site, settings):
    signer = pointing(site)
    data = signing.with_crl(sign(by=[signer]), revocation_list(days=(-5, 5)))
    site.pages["/Verdi.crl"] = revocation_list([(signer, -2)])
    assert judged(signer, data=data).revocation is Check.REVOKED
    settings.REVOCATION_CHECK = False
    assert judged(signer, data=data).revocation is Check.NOT_REVOKED
