"""A Redis that is frozen, or that speaks TLS."""

import socket
import subprocess
import sys

import pytest

from digip import celery
from digip.operations.tasks import note_turn
from digip.runtime import redis
from digip.runtime.errors import CannotRun
from tests.support.deployment import await_port, process
from tests.support.seals import openssl
from tests.support.service import free_port
from tests.support.tools import PROJECT, needs

EVERY_CLIENT = """
import django; django.setup()
from django.core.cache import cache
from digip.celery import app
from digip.operations import presence
for call in (lambda: cache.get("a"), presence.alive, lambda: app.connection().connect()):
    try:
        call(); print("accepted")
    except Exception as error:
        print("refused" if "CERTIFICATE_VERIFY_FAILED" in str(error) else repr(error))
"""


@pytest.mark.django_db(transaction=True)
def test_a_silent_redis_holds_up_one_message_and_not_the_next(monkeypatch, caplog):
    monkeypatch.setattr(celery, "_rest_until", 0.0)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"redis://127.0.0.1:{silent.getsockname()[1]}/0"
        with celery.app.connection_for_write(url) as connection:
            send = note_turn.apply_async
            monkeypatch.setattr(note_turn, "apply_async", lambda *a, **k: send(*a, **k, connection=connection))
            celery.nudge(note_turn)
            celery.nudge(note_turn)
    assert [message.split(":")[0] for message in caplog.messages] == [f"Could not queue {note_turn.name}"]


@needs("redis-server", "openssl")
def test_every_client_checks_the_certificate_of_a_rediss_server(tmp_path):
    key, certificate, port = tmp_path / "key", tmp_path / "certificate", free_port()
    names = "-subj", "/CN=redis", "-addext", "subjectAltName=IP:127.0.0.1"
    openssl("req", "-x509", "-newkey", "rsa:2048", "-nodes", *names, "-keyout", key, "-out", certificate)
    server = ["redis-server", "--bind", "127.0.0.1", "--port", "0", "--tls-port", port, "--tls-auth-clients", "no"]

    def clients(url):
        env = {"DJANGO_SETTINGS_MODULE": "digip.settings", "REDIS_URL": url}
        return subprocess.check_output([sys.executable, "-c", EVERY_CLIENT], env=env, cwd=PROJECT, text=True).split()

    with process([*server, "--tls-cert-file", certificate, "--tls-key-file", key], tmp_path / "log") as child:
        await_port(port, child, tmp_path / "log")
        assert clients(f"rediss://127.0.0.1:{port}/0") == ["refused"] * 3
        assert clients(f"rediss://localhost:{port}/0?ssl_ca_certs={certificate}") == ["refused"] * 3
        assert clients(f"rediss://127.0.0.1:{port}/0?ssl_ca_certs={certificate}") == ["accepted"] * 3


@pytest.mark.parametrize("program", ["redis-server", "valkey-server"])
def test_where_none_is_bundled_a_server_on_the_path_is_used_or_asked_for(monkeypatch, tmp_path, program):
    monkeypatch.setattr(redis, "package_folder", lambda name: None)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(CannotRun, match="Install one, or set REDIS_URL"):
        redis.Redis(tmp_path).prepare()
    (tmp_path / program).touch(0o755)
    assert redis.Redis(tmp_path).prepare()[0] == str(tmp_path / program)
