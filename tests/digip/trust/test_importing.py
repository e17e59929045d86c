import base64
import io

import pytest
from django.core.management import CommandError, call_command

from digip.journal.models import Event
from digip.signatures.checks import Check
from digip.signatures.inspection import inspect
from digip.signatures.report import ReferenceTime
from digip.signatures.trusted_lists import BadList
from digip.trust import importing, store, tasks
from digip.trust.models import TrustedCertificate, TrustedList
from tests.support import signing
from tests.support.signing import day, inspected, issue, ours, root, rsa_key, sign, sign_xml, xml_template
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
        '<TrustServiceStatusList xmlns="http://uri.etsi.org/02231/v2#"><SchemeInformation Id="I">'
        f"<TSLSequenceNumber>{sequence}</TSLSequenceNumber><SchemeTerritory>{territory}</SchemeTerritory>{scheme}"
        f"<ListIssueDateTime>{day(-60).isoformat()}</ListIssueDateTime>"
        f"<NextUpdate><dateTime>{day(until).isoformat()}</dateTime></NextUpdate></SchemeInformation>"
        f"{body}{signature or xml_template()}</TrustServiceStatusList>",
        *("--id-attr:Id", "SchemeInformation"),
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


def italian(history=(("granted", -900),), kind="CA/QC", by=AGENCY, **options):
    now, *before = (
        f"<ServiceTypeIdentifier>http://uri.etsi.org/TrstSvc/Svctype/{kind}</ServiceTypeIdentifier>{identity(root())}"
        f"<ServiceStatus>http://uri.etsi.org/TrstSvc/TrustedList/Svcstatus/{status}</ServiceStatus>"
        f"<StatusStartingTime>{day(since).isoformat()}</StatusStartingTime>"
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
