import base64
import re
from urllib.parse import parse_qsl, urlsplit

import pytest
import requests
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding
from django.core.exceptions import ImproperlyConfigured
from django.test import Client
from lxml import etree, html

from digip.accounts import throttle
from digip.producers.models import Producer, User
from tests.support.identity_provider import FISCAL_CODE
from tests.support.producers import make_producer, make_user
from tests.support.service import free_port
from tests.support.sign_in import code, enrol, give_code, journal, signed_in
from tests.support.tools import needs

saml = needs("xmlsec1")


@pytest.fixture(autouse=True)
def user(db):
    return make_user(make_producer(), "maria", external_id=FISCAL_CODE.lower())


@pytest.fixture
def client():
    return Client(enforce_csrf_checks=True, HTTP_HOST="testserver")


def oidc_answer(client, query=""):
    return requests.get(client.get(f"/accesso/oidc/{query}").url, allow_redirects=False).headers["Location"]


def by_oidc(client, query=""):
    return client.get(oidc_answer(client, query))


def saml_answer(client, query=""):
    form = html.fromstring(requests.get(client.get(f"/accesso/saml/{query}").url).text)
    return base64.b64decode(form.inputs["SAMLResponse"].value).decode()


def post_saml(client, answer):
    received = client.post("/accesso/saml/acs/", {"SAMLResponse": base64.b64encode(answer.encode()).decode()})
    return client.get(received.url)


def by_saml(client, query=""):
    return post_saml(client, saml_answer(client, query))


def assert_refused(client, response, status=401):
    assert (response.status_code, signed_in(client)) == (status, "")
    assert journal("sign-in")[-1][1] == "ERROR"


either_way = pytest.mark.parametrize("way", [by_oidc, pytest.param(by_saml, marks=saml)])


@either_way
def test_a_known_person_is_let_in_and_led_to_the_page_they_asked_for(client, provider, way):
    assert way(client, "?next=/serie/").url == "/serie/"
    assert signed_in(client) == "maria"
    assert journal("sign-in")[-1][2].startswith("Accesso con identità federata")


@either_way
@pytest.mark.parametrize("change", [{"external_id": ""}, {"is_active": False}, {"is_application": True}])
def test_only_an_existing_active_person_is_let_in_however_it_went_before(client, provider, way, change):
    way(Client(HTTP_HOST="testserver"))
    User.objects.update(**change)
    response = way(client)
    assert_refused(client, response, 403)
    assert FISCAL_CODE in response.text
    assert User.objects.count() == 1


@either_way
def test_the_second_factor_is_still_asked(provider, way, user):
    enrol(user)
    client = Client(HTTP_HOST="testserver")
    assert way(client).url == "/accesso/codice/"
    assert signed_in(client) == ""
    give_code(client, code())
    assert signed_in(client) == "maria"


def test_someone_with_no_password_can_set_up_a_required_second_factor(client, provider, user, settings):
    user.set_unusable_password()
    user.save()
    Producer.objects.update(require_totp=True)
    by_oidc(client)
    settings.ACCOUNT_REAUTHENTICATION_TIMEOUT = 0
    assert client.get("/profilo/password/", follow=True).context["form"].secret


@either_way
def test_it_works_with_redis_away(client, provider, way, settings, tmp_path):
    settings.CACHES = {"default": settings.CACHES["default"] | {"LOCATION": f"unix://{tmp_path}/absent.sock"}}
    way(client)
    assert signed_in(client) == "maria"


def test_the_claim_can_be_another_and_can_come_from_userinfo(client, provider, federate):
    federate(DIGIP_OIDC_CLAIM="codice_fiscale")
    provider.userinfo = {"sub": "42", "codice_fiscale": FISCAL_CODE}
    by_oidc(client)
    assert signed_in(client) == "maria"


def test_a_token_signed_with_another_key_is_refused(client, provider, caplog):
    provider.signer = provider.forger
    assert_refused(client, by_oidc(client))
    assert "Signature verification failed" in caplog.text


@pytest.mark.parametrize(
    "fault",
    [
        {"algorithm": "none"},
        {"algorithm": "HS256"},
        {"claims": {"aud": "another-client"}},
        {"claims": {"iss": "http://another.invalid"}},
        {"claims": {"exp": 1}},
        {"claims": {"exp": None}},
        {"claims": {"fiscalNumber": None}},
        {"claims": {"fiscalNumber": [FISCAL_CODE, "OTHER"]}},
        {"claims": {"fiscalNumber": None}, "userinfo": {"sub": "someone else", "fiscalNumber": FISCAL_CODE}},
    ],
    ids=str,
)
def test_an_unsound_token_is_refused(client, provider, fault):
    vars(provider).update(fault)
    assert_refused(client, by_oidc(client))


def test_a_bare_prefix_is_not_the_identity_of_users_who_have_none(client, provider):
    User.objects.update(external_id="")
    provider.claims = {"fiscalNumber": "TINIT-"}
    assert_refused(client, by_oidc(client), 403)


def test_an_answer_for_another_browser_is_refused(client, provider):
    assert_refused(client, client.get(oidc_answer(Client())))


def test_cancelling_at_the_provider_leads_back_to_the_form(client, provider):
    assert client.get(re.sub(r"code=\w+", "error=access_denied", oidc_answer(client))).url == "/accesso/"


def test_a_provider_that_is_away_gets_a_page_that_says_so(client, provider, federate):
    federate(DIGIP_OIDC_URL=f"http://127.0.0.1:{free_port()}")
    assert_refused(client, client.get("/accesso/oidc/"))


def test_bad_answers_cannot_fill_the_journal(client, provider):
    for _ in range(throttle.ATTEMPTS_PER_TARGET + 2):
        client.get("/accesso/oidc/callback/")
    assert len(journal("sign-in")) == throttle.ATTEMPTS_PER_TARGET


@saml
@pytest.mark.parametrize(("signer", "cause"), [("forger", "Signature validation failed"), ("nobody", "No Signature")])
def test_an_assertion_that_the_provider_did_not_sign_is_refused(client, provider, caplog, signer, cause):
    provider.signer = getattr(provider, signer, None)
    assert_refused(client, by_saml(client))
    assert cause in caplog.text


@saml
def test_an_assertion_changed_after_signing_is_refused(client, provider):
    provider.assertion = {"identity": "SOMEONEELSE"}
    assert_refused(client, post_saml(client, saml_answer(client).replace("SOMEONEELSE", FISCAL_CODE)))


@saml
def test_a_comment_does_not_cut_an_identity_short(client, provider):
    provider.assertion = {"identity": f"{FISCAL_CODE}2"}
    assert_refused(client, post_saml(client, saml_answer(client).replace(FISCAL_CODE, f"{FISCAL_CODE}<!---->")), 403)


@saml
@pytest.mark.parametrize(
    "fault",
    [
        {"audience": "http://another.invalid/"},
        {"recipient": "http://another.invalid/acs/"},
        {"issuer": "http://another.invalid"},
        {"until": "2020-01-01T00:00:00Z"},
        {"answering": ""},
        {"attribute": "email"},
    ],
    ids=str,
)
def test_an_unsound_assertion_is_refused(client, provider, fault):
    provider.assertion = fault
    assert_refused(client, by_saml(client))


@saml
def test_an_assertion_works_once_even_if_its_envelope_names_a_new_request(client, provider):
    first = Client(HTTP_HOST="testserver")
    used = saml_answer(first)
    post_saml(first, used)
    assert signed_in(first) == "maria"
    assert_refused(client, post_saml(client, used))
    request = re.compile(r'InResponseTo="[^"]*"')
    assert_refused(client, post_saml(client, request.sub(request.search(saml_answer(client))[0], used, count=1)))


@pytest.mark.parametrize("answer", ["", "not XML", "<a/>", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'])
def test_a_malformed_answer_is_refused(client, provider, answer):
    assert_refused(client, post_saml(client, answer))


def test_with_a_key_of_our_own_requests_are_signed_and_the_metadata_shows_it(client, provider, federate):
    ours = provider.forger
    federate(DIGIP_SAML_SP_KEY=ours.key_file, DIGIP_SAML_SP_CERTIFICATE=ours.certificate_file)
    query = urlsplit(client.get("/accesso/saml/").url).query
    signed = "&".join(part for part in query.split("&") if not part.startswith("Signature="))
    signature = base64.b64decode(dict(parse_qsl(query))["Signature"])
    ours.key.public_key().verify(signature, signed.encode(), padding.PKCS1v15(), hashes.SHA256())
    metadata = etree.fromstring(client.get("/accesso/saml/metadata/").content)
    assert metadata.get("entityID") == "http://testserver/accesso/saml/metadata/"
    assert metadata.findtext(".//{*}X509Certificate") in ours.certificate_file.read_text().replace("\n", "")


@pytest.mark.parametrize(
    "path", ["oidc/", "oidc/callback/", "saml/", "saml/acs/", "saml/acs/finish/", "saml/metadata/"]
)
def test_with_no_provider_set_its_routes_do_not_exist(path):
    assert Client().post(f"/accesso/{path}").status_code == 404


def test_a_certificate_that_cannot_be_read_is_named(provider, federate, tmp_path):
    with pytest.raises(ImproperlyConfigured, match="DIGIP_SAML_CERTIFICATE: cannot read"):
        federate(DIGIP_SAML_CERTIFICATE=tmp_path / "absent.pem")
