"""What only a real server shows: chunks, broken connections, early refusals, and the manual's own commands."""

import base64
import gzip
import os
import re
import socket
import subprocess

import pytest
from lxml import etree

from ingest.checks.case import Code
from tests.support import sips
from tests.support.ingest import SUBMIT
from tests.support.service import wait_for
from tests.support.submitter import PASSWORD, enrol
from tests.support.tools import PROJECT, needs

MANUAL = (PROJECT / "docs" / "integrating.md").read_text("utf-8")


@pytest.fixture(scope="module")
def who(service):
    return enrol(service, "http")


def body_of(who, size=0):
    files = sips.pdfs(2, size)
    return sips.body(sips.unit(sips.fresh(), files, versatore=who), files, user=who.user, password=PASSWORD)


def outcome(service, body, **headers):
    status, rdc = service.request("POST", SUBMIT, body, {"Content-Type": sips.CONTENT_TYPE, **headers})
    assert status == 200
    return " ".join(etree.fromstring(rdc).xpath("EsitoGenerale/*/text()"))


def test_a_body_may_come_in_chunks(service, who):
    body = body_of(who)
    assert outcome(service, (body[start : start + 97] for start in range(0, len(body), 97))).startswith("POSITIVO")


@pytest.mark.parametrize("header", [{"Content-Encoding": "gzip"}, {}])
def test_the_json_api_takes_chunks_too(service, who, header):
    login = base64.b64encode(f"{who.user}:{PASSWORD}".encode()).decode()
    headers = {"Authorization": f"Basic {login}", **header}
    pack = gzip.compress if header else bytes
    sip = pack(body_of(who))
    status, answer = service.request(
        "POST", "/api/v1/checks/", iter([sip[:99], sip[99:]]), headers | {"Content-Type": sips.CONTENT_TYPE}
    )
    assert (status, b'"ok":true' in answer) == (200, True)


@pytest.mark.parametrize("chunked", [False, True])
def test_a_client_that_goes_away_leaves_the_key_free_and_no_scratch(service, who, chunked):
    body = body_of(who, 2 << 20)
    framing = "Transfer-Encoding: chunked" if chunked else f"Content-Length: {len(body)}"
    head = f"POST {SUBMIT} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: {sips.CONTENT_TYPE}\r\n{framing}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", service.port), timeout=120) as connection:
        connection.sendall(head.encode() + (b"%x\r\n" % len(body) if chunked else b"") + body[:-5000])
        connection.shutdown(socket.SHUT_WR)
        reply = connection.makefile("rb").read()
    assert (reply[:12], b"<CodiceErrore>COMP-005-001<" in reply) == (b"HTTP/1.1 200", True)
    wait_for(lambda: not list((service.data / "scratch").glob("*/0000?")))
    assert outcome(service, body).startswith("POSITIVO")


def test_a_request_that_declares_too_much_is_refused_unread(service):
    assert "limite di 4 GiB (DIGIP_MAX_REQUEST_BYTES)" in outcome(service, b"", **{"Content-Length": str(5 << 30)})


def test_a_client_that_writes_before_it_reads_still_hears_of_a_limit(service, who):
    body = sips.body(b" " * (90 << 20), user=who.user, password=PASSWORD)
    assert "limite di 64 MiB (DIGIP_MAX_INDEX_BYTES)" in outcome(service, body)


@needs("curl")
@needs("openssl")
def test_the_commands_of_the_manual_work(service, who, tmp_path):
    (tmp_path / "determina.pdf").write_bytes(sips.pdf())
    (tmp_path / "ca.pem").write_bytes(service.ca.read_bytes())
    placeholders, *blocks = re.findall(r"^```sh\n(.*?)^```", MANUAL, re.DOTALL | re.MULTILINE)
    values = (service.url, who.user, PASSWORD, who.ambiente, who.ente, who.struttura)
    variables = dict(zip(re.findall(r"(\w+)=", placeholders), values, strict=True))
    environment = {**os.environ, **variables, "no_proxy": "127.0.0.1"}
    done = subprocess.run(
        ["sh", "-ec", "\n".join(blocks)], cwd=tmp_path, env=environment, capture_output=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    assert b'"ok":true' in done.stdout
    assert etree.parse(tmp_path / "rdv.xml").findtext("SIP/CodiceEsitoRegole") == "000"
    assert etree.parse(tmp_path / "rdc-annullamento.xml").findtext("EsitoGenerale/CodiceEsito") == "POSITIVO"
    assert etree.XMLSchema(file=str(tmp_path / "sip-unit.xsd")).validate(etree.parse(tmp_path / "indice.xml"))


def test_the_manual_lists_every_code():
    assert [code for code in Code if f"| `{code}` |" not in MANUAL] == []
