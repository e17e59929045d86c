import json
import logging
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from digip.diagnostics import logs
from digip.diagnostics.redaction import redact
from tests.support.service import idle

UUID = "0b6f1c1e-1234-4c7b-9a55-3f1f6d1f9e01"
S = "tr0pp0-ri5ervat4"


class Lines(logging.Handler):
    def __init__(self):
        super().__init__()
        self.json, self.text = [], []

    def emit(self, record):
        self.json.append(json.loads(logs.JsonFormatter().format(record)))
        self.text.append(logs.TextFormatter().format(record))


@pytest.fixture
def log():
    logger = logging.Logger("prova")
    logger.addHandler(lines := Lines())
    return logger, lines


@pytest.mark.parametrize(
    "text",
    [
        f"postgres://digip:{S}@db:5432/digip",
        f"Cannot connect to redis://:{S}@cache/0: refused",
        f"s3://key:ab/{S}+c@bucket/a,s3://key:x@{S}@other",
        f"host=db password='due {S}' user=digip",
        f"GET /rdv?LOGINNAME=app&PASSWORD=due {S} HTTP/1.1",
        f"Authorization: Digest response={S}",
        f"Invalid HTTP Header: 'Authorization Basic {S}'",
        str({"HTTP_AUTHORIZATION": f"Bearer {S}"}),
        str({"HTTP_COOKIE": f"sessionid={S}"}),
        json.dumps({"new_password1": S}),
        json.dumps(json.dumps({"client_secret": S})),
        f"<QueryDict: {{'login': ['app'], 'password': ['{S}']}}>",
        str({"PASSWORD": S.encode()}),
        f'Content-Disposition: form-data; name="PASSWORD"\r\n\r\n{S}\r\n--x',
        f'Content-Disposition: form-data; name="PASSWORD "\r\nContent-Type: text/plain\r\n\r\n{S}\r\n--x',
        repr(f'Content-Disposition: form-data; name="PASSWORD"\r\n\r\n{S}\r\n--x'.encode()),
    ],
)
def test_a_password_is_hidden_where_its_surroundings_give_it_away(text):
    assert S not in redact(text)


@pytest.mark.parametrize(
    "text",
    [
        'connection to server at "db", port 5432 failed: FATAL: password authentication failed for user "digip"',
        "Cannot use a/b in s3://bucket/digip at host: see https://example.org:8443/a, or write to a@example.org",
        f"Skipping: SIP {UUID} of comune-di-prova",
    ],
)
def test_an_ordinary_message_is_left_as_it_is(text, monkeypatch):
    monkeypatch.setenv("DIGIP_SEAL_PASSWORD", "1234")
    assert redact(text) == text


@given(st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0*"), min_size=8, max_size=30))
def test_a_secret_of_the_environment_is_hidden_wherever_and_however_it_is_quoted(secret):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DIGIP_REPLICAS", f"/copy,s3://key:{quote(secret, safe='')}@bucket")
        for form in (secret, quote(secret, safe=""), repr(secret)[1:-1], repr(secret.encode())[2:-1]):
            assert redact(f"«{form}»") == "«***»"


def test_a_short_pin_is_hidden_as_a_word(monkeypatch):
    monkeypatch.setenv("DIGIP_SEAL_PASSWORD", "1234")
    assert redact("login('1234') failed") == "login('***') failed"


def test_lines_name_the_sip_only_while_it_is_worked_on(log):
    logger, lines = log
    with logs.about_sip(UUID):
        logger.warning("during\n%s", "città")
    logger.warning("after")
    assert [(line["message"], line.get("sip")) for line in lines.json] == [("during\ncittà", UUID), ("after", None)]
    assert f"WARNING prova [SIP {UUID}]: during" in lines.text[0]


def test_an_error_logged_further_out_names_its_sip_and_loses_the_passwords_of_its_causes(log):
    logger, lines = log
    try:
        with logs.about_sip(UUID):
            raise OSError("no timestamp") from ValueError(f"https://polo:{S}@tsa/")
    except OSError:
        logger.exception("failed")
    assert lines.json[0]["sip"] == UUID
    assert "ValueError: https://polo:***@tsa/" in lines.json[0]["traceback"]
    assert S not in lines.text[0]


def test_a_call_with_the_wrong_arguments_is_logged_without_them(log):
    logger, lines = log
    logger.error("one %s", "two", S)
    assert lines.json[0]["message"] == "one %s"


@pytest.mark.parametrize(
    ("env", "said"),
    [
        ({"DATABASE_URL": f"postgres://digip:{S}/x@127.0.0.1/digip"}, "Percent-encode"),
        ({"REDIS_URL": f"redis://:[{S}@127.0.0.1"}, "Percent-encode"),
        ({"DIGIP_LOG_FORMAT": "xml"}, "must be one of: text, json"),
    ],
)
def test_a_wrong_setting_is_explained_without_its_password(env, said):
    with idle(env) as service:
        done = service.attempt("doctor")
    assert (done.returncode, said in done.stderr, S in done.stderr) == (2, True, False)
