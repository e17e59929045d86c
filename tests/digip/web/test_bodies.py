import gzip
import io
import tracemalloc
import zlib

import pytest
from django.http import HttpResponse
from django.test import Client, RequestFactory
from django.urls import reverse
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from digip.web import bodies
from tests.support import sips
from tests.support.ingest import SUBMIT, accepted, refused
from tests.support.producers import PASSWORD, make_user

FILES = sips.pdfs(2, 50_000)
SIP = sips.body(sips.unit("1", FILES), FILES, password=PASSWORD)
FORM = "application/x-www-form-urlencoded"
GZIP = {"HTTP_CONTENT_ENCODING": "gzip"}
WAYS = {
    "gzip": (gzip.compress, GZIP),
    "two-members": (lambda data: gzip.compress(data[:9]) + gzip.compress(data[9:]), GZIP),
    "deflate": (zlib.compress, {"HTTP_CONTENT_ENCODING": "Deflate"}),
    "bare-deflate": (lambda data: zlib.compress(data, wbits=-15), {"HTTP_CONTENT_ENCODING": "deflate"}),
    "inflated-by-a-proxy": (bytes, GZIP),
    "charset-as-coding": (bytes, {"HTTP_CONTENT_ENCODING": "UTF-8"}),
    "chunked": (bytes, {"HTTP_TRANSFER_ENCODING": "chunked"}),
    "gzip-as-transfer-coding": (gzip.compress, {"HTTP_TRANSFER_ENCODING": "gzip, chunked"}),
}


@pytest.fixture
def user(producer):
    return make_user(producer)


def send(client, path, data, content_type, way):
    """A chunked body reaches the application as gunicorn gives it: whole, with no length."""
    pack, headers = WAYS[way]
    if "HTTP_TRANSFER_ENCODING" in headers:
        headers = {**headers, "CONTENT_LENGTH": "", "wsgi.input": io.BytesIO(pack(data)), "wsgi.input_terminated": True}
    return client.generic("POST", path, pack(data), content_type, **headers)


def echo(data, content_type="application/json", **headers):
    request = RequestFactory().generic("POST", "/", data, content_type, **headers)
    return bodies.middleware(lambda request: HttpResponse(request.read()))(request)


@pytest.mark.parametrize("way", WAYS)
def test_a_sip_is_the_same_however_its_body_travels(user, way):
    sip = accepted(etree.fromstring(send(Client(), SUBMIT, SIP, sips.CONTENT_TYPE, way).content))
    assert [file.sha256 for file in sip.files] == [file.sha256 for file in FILES]


@pytest.mark.parametrize("way", ["gzip", "chunked"])
def test_the_pages_and_the_json_api_read_such_bodies_too(user, way):
    client = Client()
    assert (
        send(client, reverse("account_login"), f"login=app&password={PASSWORD}".encode(), FORM, way).status_code == 302
    )
    pasted = sips.join([sips.part("XMLSIP", sips.fascicolo("1"))])
    assert send(client, "/versamento/indice/", pasted, sips.CONTENT_TYPE, way).status_code == 302
    assert "UUID" in send(client, "/api/v1/dips/", b'{"aips": ["x"]}', "application/json", way).text
    by_djangos_parser = sips.join([sips.part("login", "app"), sips.part("password", PASSWORD)])
    assert send(Client(), reverse("account_login"), by_djangos_parser, sips.CONTENT_TYPE, way).status_code == 302


@given(
    st.binary(max_size=40), st.integers(0, 60_000), st.sampled_from(["gzip", "two-members", "deflate", "bare-deflate"])
)
def test_any_bytes_come_out_as_they_went_in(piece, times, way):
    pack, headers = WAYS[way]
    assert echo(pack(piece * times), sips.CONTENT_TYPE, **headers).content == piece * times


def test_a_bomb_stops_at_the_limit_and_is_never_held_in_memory(user, settings):
    settings.MAX_REQUEST_BYTES = 30 << 20
    zeros = gzip.compress(bytes(10 << 20)) * 100
    tracemalloc.start()
    response = Client().generic("POST", SUBMIT, gzip.compress(SIP[:-200]) + zeros, sips.CONTENT_TYPE, **GZIP)
    in_memory = echo(zeros, **GZIP)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "30 MiB (DIGIP_MAX_REQUEST_BYTES)" in refused(etree.fromstring(response.content))[1]
    assert (in_memory.status_code, peak < 25 << 20) == (413, True)


@pytest.mark.parametrize(
    ("damage", "words"), [(lambda data: data[:-4], "è troncato"), (lambda data: data[:-8] + bytes(8), "è danneggiato")]
)
def test_a_damaged_body_is_refused_with_its_cause(user, damage, words):
    data = damage(gzip.compress(SIP))
    response = Client().generic("POST", SUBMIT, data, sips.CONTENT_TYPE, **GZIP)
    assert words in refused(etree.fromstring(response.content))[1]
    assert Client().generic("POST", reverse("account_login"), data, sips.CONTENT_TYPE, **GZIP).status_code == 400
    assert (echo(data, **GZIP).status_code, words in echo(data, **GZIP).text) == (400, True)


@pytest.mark.parametrize("coding", ["br", "gzip, gzip"])
def test_another_compression_is_answered_with_those_that_are_read(coding):
    response = echo(b"x", HTTP_CONTENT_ENCODING=coding)
    assert (response.status_code, response["Accept-Encoding"]) == (415, "gzip, deflate")
