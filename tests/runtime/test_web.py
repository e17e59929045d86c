"""gunicorn as configured, with its patience shortened, around an application that counts what it is sent."""

import http.client
import subprocess
import sys
import time
from contextlib import closing

import pytest

from digip.runtime.network import LOOPBACK, Address
from tests.support.service import free_port, wait_for

SERVER = """
import sys
from digip.runtime import network, web

def count(environ, start_response):
    try:
        answer = b"%d" % len(environ["wsgi.input"].read())
    except OSError:
        answer = b"gave up"
    start_response("200 OK", [])
    return [answer]

web._SILENCE_SECONDS = 3
server = web.WebServer(count, network.Address(network.LOOPBACK, int(sys.argv[1])))
server.cfg.set("timeout", 3)
server.run()
"""


@pytest.fixture(scope="module")
def port():
    address = Address(LOOPBACK, free_port())
    with subprocess.Popen([sys.executable, "-c", SERVER, str(address.port)]) as server:
        try:
            wait_for(address.healthy)
            yield address.port
        finally:
            server.terminate()


def post(port, body, headers):
    with closing(http.client.HTTPConnection(LOOPBACK, port, timeout=60)) as connection:
        connection.request("POST", "/", body, headers)
        return connection.getresponse().read()


def test_a_chunked_upload_may_last_longer_than_any_timeout(port):
    def trickle():
        for _ in range(45):
            time.sleep(0.1)
            yield b"x" * 1000

    assert post(port, trickle(), {}) == b"45000"


def test_a_client_that_falls_silent_does_not_keep_its_thread(port):
    assert post(port, b"only the start", {"Content-Length": "1000000"}) == b"gave up"
