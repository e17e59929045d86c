import base64
import io

import pytest
from cryptography import x509
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from django.urls import reverse

from digip.journal.models import Event
from digip.signatures.checks import Check
from digip.signatures.inspection import inspect
from digip.signatures.report import ReferenceTime
from digip.signatures.trusted_lists import BadList
from digip.trust import importing, store, tasks
from digip.trust.models import ListedService, TrustedCertificate, TrustedList
from tests.support import signing
from tests.support.signing import day, inspected, issue, ours, root, rsa_key, sign, sign_xml, statements, xml_template
from tests.support.tools import REFERENCE, needs, needs_reference

pytestmark = [needs("xmlsec1", "openssl"), pytest.mark.django_db]

COMMISSION = issue("Commissione", key=rsa_key("root"))
AGENCY = issue("Agenzia", key=rsa_key("tsa"))
KNOWN = [ours(COMMISSION).fingerprint]


def identity(who):
    encoded = base64.b64encode(ours(who).der).decode()
    certificate = f"<X509Certificate>{encoded}</X509Certificate>"
    return f"<ServiceDigitalIdentity><DigitalId>{certificate}</DigitalId></ServiceDigitalIdentity>"


def listing(territory, by, scheme="", body="", *, sequence=5, until=30, signature=None):
    return sign_xml(
        '<TrustServiceStatusList xmlns="http://uri.etsi.org/02231/v2#" Id="R"><SchemeInformation Id="I">'
        f"<TSLSequenceNumber>{sequence}</TSLSequenceNumber><SchemeTerritory>{territory}</SchemeTerritory>{scheme}"
        f"<ListIssueDateTime>{day(-60).isoformat()}</ListIssueDateTime>"
        f"<NextUpdate><dateTime>{day(until).isoformat()}</dateTime></NextUpdate></SchemeInformation>"
        f"{body}{signature or xml_template()}</TrustServiceStatusList>",
        *("--id-attr:Id", "SchemeInformation", "--id-attr:Id", "TrustServiceStatusList"),
        by=by,
    )


def european(url="", territory="IT"):
    return listing(
        "EU",
        COMMISSION,
        f"<PointersToOtherTSL><OtherTSLPointer><ServiceDigitalIdentities>{identity(AGENCY)}</ServiceDigitalIdentities>"
        f"<TSLLocation>{url}</TSLLocation><AdditionalInformation><OtherInformation><SchemeTerritory>{territory}"
        "</SchemeTerritory></OtherInformation></AdditionalInformation></OtherTSLPointer></PointersToOtherTSL>",
    )


def italian(history=(("granted", -900),), kind="CA/QC", by=AGENCY, extensions=(), **options):
    now, *before = (
        f"<ServiceTypeIdentifier>http://uri.etsi.org/TrstSvc/Svctype/{kind}</ServiceTypeIdentifier>{identity(root())}"
        f"<ServiceStatus>http://uri.etsi.org/TrstSvc/TrustedList/Svcstatus/{status}</ServiceStatus>"
        f"<StatusStartingTime>{day(since).isoformat()}</StatusStartingTime>"
        f"<ServiceInformationExtensions>{''.join(f'<Extension>{one}</Extension>' for one in extensions)}"
        "</ServiceInformationExtensions>"
        for status, since in history
    )
    earlier = "".join(f"<ServiceHistoryInstance>{entry}</ServiceHistoryInstance>" for entry in before)
    body = (
        "<TrustServiceProviderList><TrustServiceProvider><TSPServices><TSPService>"
        f"<ServiceInformation>{now}</ServiceInformation><ServiceHistory>{earlier}</ServiceHistory>"
        "</TSPService></TSPServices></TrustServiceProvider></TrustServiceProviderList>"
    )
    return listing("IT", by, body=body, **options)


def chain(at=0):
    return inspected(sign(), trust=store.current(), reference=ReferenceTime(day(at))).signatures[0].chain


def test_a_national_list_is_believed_through_the_european_one_and_its_history_is_kept():
    history = [("withdrawn", -100), ("granted", -300), ("accredited", -500)]
    importing.import_lists({"it": italian(history), "eu": european()}, KNOWN)
    refused = Check.SERVICE_NOT_APPROVED
    assert [chain(at) for at in (-600, -400, -200, 0)] == [refused, Check.TRUSTED, Check.TRUSTED, refused]


def test_an_identity_service_does_not_vouch_for_signatures():
    importing.import_lists({"it": italian(kind="IdV"), "eu": european()}, KNOWN)
    assert chain() is Check.NO_ROOTS


REFUSED = {
    "not a known signer": lambda: italian(by=signing.rossi()),
    "does not hold": lambda: italian([("withdrawn", -9)]).replace(b"withdrawn", b"granted"),
    "does not cover the whole list": lambda: italian(signature=xml_template(("#I", ""))),
    "is not signed": lambda: italian().partition(b"<ds:Signature")[0] + b"</TrustServiceStatusList>",
    "expired on": lambda: italian(until=-1),
    "not a trusted list": lambda: b"<html/>",
    "not a readable": lambda: b"%PDF",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_bad_list_is_refused_with_its_cause_and_nothing_is_stored(cause):
    with pytest.raises(BadList, match=f"it.xml is refused: .*{cause}"):
        importing.import_lists({"eu.xml": european(), "it.xml": REFUSED[cause]()}, KNOWN)
    assert not TrustedList.objects.exists()


def test_the_signer_of_one_country_cannot_sign_for_another():
    with pytest.raises(BadList, match="not a known signer"):
        importing.import_lists({"eu": european(territory="FR"), "it": italian()}, KNOWN)


def test_a_new_edition_takes_effect_at_once_and_an_old_one_cannot_come_back():
    importing.import_lists({"eu": european(), "it": italian()}, KNOWN)
    assert chain() is Check.TRUSTED
    importing.import_lists({"it": italian([("withdrawn", -9)], sequence=6)})
    with pytest.raises(BadList, match="older"):
        importing.import_lists({"it": italian()})
    assert chain() is Check.SERVICE_NOT_APPROVED


def test_the_refresh_runs_only_when_on_and_a_failure_keeps_the_last_edition(site, settings):
    signer = ours(COMMISSION)
    TrustedCertificate.objects.create(name="C", der=signer.der, fingerprint=signer.fingerprint, purpose="lists")
    settings.TRUST_LIST_URL = f"{site.url}/eu"
    site.pages = {"/eu": european(f"{site.url}/it"), "/it": italian()}
    tasks.refresh_trusted_lists()
    assert site.asked == []
    settings.TRUST_REFRESH = True
    tasks.refresh_trusted_lists()
    assert chain() is Check.TRUSTED
    del site.pages["/it"]
    with pytest.raises(CommandError, match="could not be fetched"):
        call_command("trust", "--refresh", stdout=io.StringIO())
    assert chain() is Check.TRUSTED
    assert Event.objects.filter(action=importing.ACTION, outcome="ERROR").count() == 1


FILTER = "http://www.w3.org/2002/06/xmldsig-filter2"
WITHOUT_SIGNATURES = (
    f'<ds:Transform Algorithm="{FILTER}"><XPath xmlns="{FILTER}" Filter="subtract">/descendant::ds:Signature</XPath>'
    "</ds:Transform>"
)


@pytest.mark.parametrize(
    "reference", [("#R", signing.ENVELOPED), ("#xpointer(/)", signing.ENVELOPED), ("", WITHOUT_SIGNATURES)]
)
def test_a_list_is_taken_however_it_signs_its_root(reference):
    importing.import_lists({"eu": european(), "it": italian(signature=xml_template(reference))}, KNOWN)
    assert chain() is Check.TRUSTED


def use(name):
    return f"<AdditionalServiceInformation><URI>http://uri.etsi.org/TrstSvc/TrustedList/SvcInfoExt/{name}</URI></AdditionalServiceInformation>"


def qualifier(name, criterion=None, test="all"):
    criterion = (
        criterion
        or "<PolicySet><PolicyIdentifier><Identifier>urn:oid:1.3.76.1</Identifier></PolicyIdentifier></PolicySet>"
    )
    return (
        f'<Qualifications xmlns="urn:qualifiers"><QualificationElement><Qualifiers><Qualifier uri="http://x/{name}"/>'
        f'</Qualifiers><CriteriaList assert="{test}">{criterion}<Description/></CriteriaList></QualificationElement>'
        "</Qualifications>"
    )


def signed_under(*extensions):
    policies = x509.CertificatePolicies([x509.PolicyInformation(x509.ObjectIdentifier("1.3.76.1"), None)])
    who = issue("Verdi", root(), signing.usage("content_commitment"), policies, *extensions, days=(-100, 100))
    return inspected(sign(by=[who]), trust=store.current()).signatures[0]


COMMITS = '<KeyUsage><KeyUsageBit name="nonRepudiation">true</KeyUsageBit></KeyUsage>'
QUALIFICATIONS = {
    "by its statements": ([], statements(1, 4), Check.QUALIFIED_SIGNATURE),
    "a seal": ([use("ForeSeals")], statements(1, 4, kind=2), Check.QUALIFIED_SEAL),
    "a seal under a service for signatures": ([use("ForeSignatures")], statements(1, 4, kind=2), Check.NOT_QUALIFIED),
    "no device": ([], statements(1), Check.QUALIFIED_CERTIFICATE),
    "no statement": ([], statements(), Check.NOT_QUALIFIED),
    "under another country's law": ([], statements(1, 4, 7), Check.NOT_QUALIFIED),
    "a device by the list": ([qualifier("QCQSCDManagedOnBehalf")], statements(1), Check.QUALIFIED_SIGNATURE),
    "a device for others": ([qualifier("QCWithQSCD", test="none")], statements(1), Check.QUALIFIED_CERTIFICATE),
    "no device by the list": ([qualifier("QCNoQSCD", COMMITS)], statements(1, 4), Check.QUALIFIED_CERTIFICATE),
    "qualified by the list": ([qualifier("QCStatement")], statements(4), Check.QUALIFIED_SIGNATURE),
    "denied by the list": ([qualifier("NotQualified")], statements(1, 4), Check.NOT_QUALIFIED),
    "an unknown criterion": ([qualifier("NotQualified", "<New/>")], statements(1, 4), Check.QUALIFICATION_UNKNOWN),
}


@pytest.mark.parametrize(("extensions", "stated", "expected"), QUALIFICATIONS.values(), ids=QUALIFICATIONS)
def test_the_list_and_the_certificate_tell_what_is_qualified(extensions, stated, expected):
    importing.import_lists({"it": italian(extensions=extensions)}, [ours(AGENCY).fingerprint])
    assert signed_under(stated).qualification is expected


def test_a_certificate_issued_before_its_authority_was_approved_is_not_qualified():
    importing.import_lists({"eu": european(), "it": italian([("granted", -50)])}, KNOWN)
    assert signed_under(statements(1, 4)).qualification is Check.NOT_QUALIFIED


def test_an_authority_for_web_sites_vouches_for_no_signature_even_with_a_comment_in_its_purpose():
    data = italian(extensions=[use("ForWebSiteAuthentication")]).replace(b"ForWeb", b"For<!---->Web")
    importing.import_lists({"eu": european(), "it": data}, KNOWN)
    found = inspected(signing.stamped(sign()), trust=store.current()).signatures[0]
    assert (found.chain, found.timestamps[0].chain, found.qualification) == (
        Check.OTHER_PURPOSE,
        Check.OTHER_PURPOSE,
        None,
    )


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("TSA/QTST", (Check.QUALIFIED_STAMP, None)), ("CA/QC", (Check.NOT_QUALIFIED, Check.STAMP_UNLISTED))],
)
def test_a_stamp_is_beyond_doubt_only_from_a_service_listed_for_stamps(kind, expected):
    importing.import_lists({"eu": european(), "it": italian(kind=kind)}, KNOWN)
    (stamp,) = inspected(signing.tsd(b"atto"), trust=store.current()).timestamps
    assert (stamp.qualification, stamp.timing) == expected


def test_the_list_may_say_that_an_authoritys_crls_keep_expired_certificates():
    data = signing.with_crl(
        signing.cades(issue("Verdi", root(), days=(-100, -50)), day(-70)), signing.revocation_list()
    )
    keeps = f"<ExpiredCertsRevocationInfo>{day(-800).isoformat()}</ExpiredCertsRevocationInfo>"
    for sequence, extensions, expected in ((5, [], Check.REVOCATION_OFF), (6, [keeps], Check.NOT_REVOKED)):
        importing.import_lists({"it": italian(extensions=extensions, sequence=sequence)}, [ours(AGENCY).fingerprint])
        assert (
            inspected(data, trust=store.current(), reference=ReferenceTime(day(-70))).signatures[0].revocation
            is expected
        )


def test_a_list_from_the_first_release_works_claims_nothing_and_is_completed_by_importing_it_again():
    files = {"eu": european(), "it": italian()}
    importing.import_lists(files, KNOWN)
    ListedService.objects.update(terms=None)
    claiming, silent = signed_under(statements(1, 4)), signed_under()
    assert (claiming.chain, claiming.qualification) == (Check.TRUSTED, Check.QUALIFICATION_UNKNOWN)
    assert (silent.chain, silent.qualification) == (Check.TRUSTED, Check.PURPOSE_UNRECORDED)
    call_command("trust", stdout=(out := io.StringIO()))
    assert "IMPORT IT AGAIN" in out.getvalue()
    importing.import_lists(files, KNOWN)
    assert signed_under(statements(1, 4)).qualification is Check.QUALIFIED_SIGNATURE


def edition(sequence, by, names, pivots=(), until=-1):
    return listing(
        "EU",
        by,
        f"<SchemeInformationURI>{''.join(f'<URI>{address}</URI>' for address in pivots)}</SchemeInformationURI>"
        f"<PointersToOtherTSL><OtherTSLPointer><ServiceDigitalIdentities>{identity(names)}</ServiceDigitalIdentities>"
        "<AdditionalInformation><OtherInformation><SchemeTerritory>EU</SchemeTerritory></OtherInformation>"
        "</AdditionalInformation></OtherTSLPointer></PointersToOtherTSL>",
        sequence=sequence,
        until=until,
    )


def test_the_refresh_follows_pivots_on_the_lists_own_host_back_to_a_known_signer(site, settings):
    settings.TRUST_LIST_URL, settings.TRUST_TERRITORIES = f"{site.url}/eu.xml", []
    importing.import_lists({"eu": edition(1, COMMISSION, COMMISSION, until=9)}, KNOWN)
    last, pivots = signing.rossi(), [f"{site.url}/3.xml", "file:///elsewhere/2.xml", f"{site.url}/0.xml"]
    site.pages = {
        "/eu.xml": edition(4, last, last, pivots, until=9),
        "/3.xml": edition(3, last, last),
        "/2.xml": edition(2, COMMISSION, AGENCY),
    }
    assert "not a known signer" in str(*importing.refresh())
    site.pages["/3.xml"] = edition(3, AGENCY, last)
    assert [found.sequence for found in importing.refresh()] == [4]
    assert "/0.xml" not in site.asked


def test_an_old_pivot_does_not_bring_a_retired_signer_back():
    importing.import_lists({"eu": edition(5, COMMISSION, COMMISSION, until=9)}, KNOWN)
    with pytest.raises(BadList, match="not a known signer"):
        importing.import_lists({"pivot": edition(2, COMMISSION, AGENCY), "eu": edition(6, AGENCY, AGENCY, until=9)})


def test_an_administrator_loads_lists_in_admin_and_is_told_why_one_is_refused(admin_client):
    def load(signer, **files):
        uploads = [SimpleUploadedFile(f"{name}.xml", data) for name, data in files.items()]
        return admin_client.post(reverse("admin:trust_trustedlist_add"), {"lists": uploads, "signer": signer})

    files = {"it": italian(), "eu": european()}
    assert "eu.xml è rifiutato: è firmato da Commissione" in load("", **files).text
    assert set(load("12:34").context["form"].errors) == {"lists", "signer"}
    assert not TrustedList.objects.exists()
    assert load(KNOWN[0].upper(), **files).status_code == 302
    assert chain() is Check.TRUSTED
    assert {event.actor for event in Event.objects.filter(action=importing.ACTION)} == {"admin"}


@needs_reference
def test_the_real_lists_vouch_for_real_italian_timestamps():
    files = [REFERENCE / "trusted-lists" / name for name in ("TSL-IT.xml", "eu-lotl.xml")]
    with pytest.raises(CommandError, match="European Commission") as refusal:
        call_command("trust", *files, "--at", "2023-10-01")
    fingerprint = str(refusal.value).partition("SHA-256 ")[2][:64]
    call_command("trust", *files, "--at", "2023-10-01", "--list-signer", fingerprint, stdout=(out := io.StringIO()))
    assert "IT: edition 194 of 2023-09-26" in out.getvalue()
    assert "EXPIRED" in out.getvalue()
    (stamp,) = inspect(REFERENCE / "signed" / "tika_Test4.pdf.tsd", trust=store.current()).timestamps
    assert (stamp.chain, stamp.revocation) == (Check.TRUSTED, Check.REVOCATION_OFF)
    assert chain() is Check.UNTRUSTED
