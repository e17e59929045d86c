import base64
import os
import runpy
import secrets
import subprocess

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.http import HttpResponse
from django.test import Client
from django.urls import reverse

from digip.accounts import csp
from digip.accounts.middleware import SecondFactorGate, front_door
from digip.producers.models import Producer
from digip.settings import security
from tests.support.producers import PASSWORD, make_producer, make_user
from tests.support.service import DIGIP
from tests.support.sign_in import signed_in

PUBLIC = "https://digip.example.org"
BASIC = {"Authorization": "Basic " + base64.b64encode(f"app:{PASSWORD}".encode()).decode()}


@pytest.fixture
def publish(settings, monkeypatch):
    def at(url):
        monkeypatch.setenv("DIGIP_URL", url)
        for name, value in runpy.run_path(security.__file__).items():
            if name.startswith(("SECURE_", "SESSION_", "CSRF_", "ALLOWED_", "PROXY_")):
                setattr(settings, name, value)

    return at


def test_pages_allow_nothing_inline_or_from_outside(client, db):
    assert client.get("/accesso/")[csp.HEADER] == (
        "default-src 'self'; img-src 'self' data:; font-src 'self' data:; object-src 'none'; base-uri 'none'; "
        "form-action 'self'; frame-ancestors 'none'"
    )


def test_a_view_keeps_its_own_policy(rf):
    own = csp.policy(frame_ancestors="'self'", sandbox="")
    assert front_door(lambda request: HttpResponse(headers={csp.HEADER: own}))(rf.get("/"))[csp.HEADER] == own
    assert own.endswith("frame-ancestors 'self'; sandbox")


def test_a_request_with_no_session_cookie_passes_the_gate_untouched(rf):
    # This one has neither user nor session, and the test has no database.
    assert SecondFactorGate(HttpResponse).process_view(rf.post("/digipark-web/")) is None


def test_an_unknown_host_is_told_what_to_set(client):
    response = client.get("/accesso/", HTTP_HOST="192.0.2.10:8000")
    assert (response.status_code, "DIGIP_URL" in response.text) == (400, True)


def test_an_http_address_is_served_with_no_redirect(client, db, publish):
    publish("http://192.0.2.10:8000")
    response = client.get("/accesso/", HTTP_HOST="192.0.2.10:8000")
    assert response.status_code == 200
    assert not response.cookies["csrftoken"]["secure"]


def test_an_https_address_redirects_plain_http_but_not_the_health_probe(client, db, publish):
    publish(f"{PUBLIC}/")
    assert client.get("/accesso/", HTTP_HOST="localhost").url == f"{PUBLIC}/accesso/"
    assert client.get("/healthz", HTTP_HOST="10.1.2.3:8000").status_code == 200


def test_behind_a_tls_proxy_cookies_are_secure(client, db, publish):
    publish("https://DigiP.example.org:443")
    make_user(make_producer())
    client.handler.enforce_csrf_checks = True
    headers = {"Host": "localhost", "Origin": PUBLIC, "X-Forwarded-Proto": "https"}
    token = client.get("/accesso/", headers=headers).cookies["csrftoken"].value
    form = {"login": "app", "password": PASSWORD, "csrfmiddlewaretoken": token}
    response = client.post("/accesso/", form, headers=headers)
    assert signed_in(client) == "app"
    assert {name for name, cookie in response.cookies.items() if cookie["secure"]} >= {
        "sessionid",
        "csrftoken",
        "known_browser",
    }
    assert response["Strict-Transport-Security"] == "max-age=31536000; includeSubDomains"


@pytest.mark.parametrize(
    "url", ["digip.example.org", "ftp://a.org", "https://a.org/digip", "https://a.org:x", "https://"]
)
def test_a_wrong_address_is_refused_at_the_start(publish, url):
    with pytest.raises(ImproperlyConfigured, match="DIGIP_URL"):
        publish(url)


def test_djangos_deployment_checks_pass_with_an_https_address(tmp_path):
    env = os.environ | {"DIGIP_DATA": str(tmp_path), "DIGIP_URL": PUBLIC, "DIGIP_SECRET_KEY": secrets.token_urlsafe(50)}
    command = [*DIGIP, "check", "--deploy", "--tag", "security", "--fail-level", "WARNING"]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr


def test_the_api_is_closed_to_a_person_until_a_required_second_factor_is_set_up(client, db):
    user = make_user(make_producer())
    basic = Client(headers=BASIC)
    client.force_login(user)
    assert [caller.get("/api/v1/me/").status_code for caller in (client, basic)] == [200, 200]
    Producer.objects.update(require_totp=True)
    assert [caller.get("/api/v1/me/").status_code for caller in (client, basic)] == [403, 401]


def test_a_basic_request_opens_no_session(client, db):
    make_user(make_producer())
    assert not client.get("/api/v1/me/", headers=BASIC).wsgi_request.session.accessed


def test_the_conservator_can_require_a_second_factor_of_its_own_people(client, db, settings):
    client.force_login(make_user(None, is_staff=True))
    settings.CONSERVATOR_REQUIRES_TOTP = True
    assert client.get("/admin/").url == reverse("mfa_activate_totp")
