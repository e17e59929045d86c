import errno
import time
from functools import partial
from types import SimpleNamespace

import pytest
from certomancer.services import TimeStamper
from cryptography.hazmat.primitives.asymmetric import ec
from django.utils import timezone

from digip import seal
from digip.diagnostics import doctor
from digip.signatures.signing.errors import TimestampError, UnusableTimestamp
from digip.stamping import breaks, purchases
from digip.stamping.breaks import StampingPaused
from digip.storage.disk import DiskStore
from ingest.models import Sip
from tests.support import ingest, sips
from tests.support.producers import make_producer, make_user
from tests.support.seals import issue, write_pkcs12
from tests.support.tsa import running_tsa

pytestmark = pytest.mark.django_db

FULL = OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture
def tsa(settings):
    with running_tsa() as running:
        settings.TSA_URL = running.url
        yield running


@pytest.fixture
def wait(monkeypatch):
    """Moves the clock of the pauses."""
    now = [time.time()]
    monkeypatch.setattr(breaks, "time", SimpleNamespace(time=lambda: now[0]))
    return lambda seconds: now.insert(0, now[0] + seconds)


def attempt():
    try:
        seal.timestamp(b"dati")
    except TimestampError as error:
        return type(error)


def counted():
    return {name: count for name, count in purchases.tallies().items() if count}


def test_an_hour_of_unusable_stamps_buys_few_and_corrected_settings_resume_at_once(tsa, settings, tmp_path, wait):
    (tmp_path / "former.pem").write_bytes(issue("Former", ca=True).pem)
    settings.TSA_CERTIFICATES = str(tmp_path / "former.pem")
    outcomes = [(attempt(), wait(5))[0] for _ in range(720)]
    assert (outcomes[:2], tsa.requests) == ([UnusableTimestamp, StampingPaused], 9)
    assert counted() == {"bought": 9, "unusable": 9}
    (tmp_path / "present.pem").write_bytes(tsa.root.pem)
    settings.TSA_CERTIFICATES = str(tmp_path / "present.pem")
    assert (attempt(), seal.stamping_break()) == (None, None)


def test_a_stamp_signed_with_sha1_is_unusable(tsa, monkeypatch):
    monkeypatch.setattr("tests.support.tsa.TimeStamper", partial(TimeStamper, md_algorithm="sha1"))
    with pytest.raises(UnusableTimestamp, match="weak digest"):
        seal.timestamp(b"dati")


def test_when_a_pause_is_over_one_process_tries_for_all(tsa, wait):
    tsa.tamper = lambda reply: b""
    assert [attempt(), attempt()] == [TimestampError, StampingPaused]
    wait(2)
    meanwhile = []
    tsa.tamper = lambda reply: meanwhile.append(attempt()) or reply
    assert (attempt(), meanwhile) == (None, [StampingPaused])
    tsa.tamper = bytes
    assert (attempt(), counted()) == (None, {"bought": 2, "failed": 1})


def test_a_sound_stamp_for_the_doctor_ends_a_pause(tsa, wait):
    tsa.tamper = lambda reply: b""
    attempt()
    tsa.tamper = bytes
    with purchases.insisting():
        doctor.examine("tsa")
    assert attempt() is None


@pytest.mark.parametrize("form", ["cades", "xades"])
def test_a_seal_that_could_not_be_stored_is_made_again_with_the_same_stamp(tsa, settings, tmp_path, wait, form):
    identity = issue("Polo", key=ec.generate_private_key(ec.SECP256R1()))  # Its signatures never repeat.
    settings.SEAL_FOLDER, settings.SEAL_PASSWORD = tmp_path, "prova"
    settings.SEAL_PKCS12 = write_pkcs12(tmp_path / "seal.p12", identity, [], "prova")
    made = []

    def store(document):
        with purchases.keeping():
            made.append(getattr(seal.current(), form)(document))
            raise FULL

    for document, error in ((b"<a/>", OSError), (b"<a/>", OSError), (b"<b/>", StampingPaused)):
        with pytest.raises(error):
            store(document)
    assert (made[0] == made[1], counted()) == (True, {"bought": 1, "unstored": 1, "reused": 1})


@pytest.mark.parametrize("name", ["rdv.xml", "rdv.xml.p7m", "rdv.tsr", "aip.xml", "aip.xml.p7m", "record.json"])
def test_a_sip_buys_three_stamps_wherever_the_archive_fills_up(tsa, monkeypatch, wait, name):
    make_user(make_producer())
    files, put_all = sips.pdfs(1), DiskStore.put_all
    sip = ingest.accepted(ingest.submit(sips.unit("1", files), files))

    def until_full(store, batch):
        if any(key.lower().endswith(f"/{name}") for key in batch):
            raise FULL
        put_all(store, batch)

    for write in (until_full, until_full, until_full, put_all):
        monkeypatch.setattr(DiskStore, "put_all", write)
        Sip.objects.update(due_at=timezone.now())
        wait(1000)
        assert bool(ingest.advance(sip).finished_at) == (write is put_all), sip.reason
    assert (sip.state, tsa.requests, seal.stamping_break()) == ("ARCHIVED", 3, None)


def test_stamps_are_bought_with_redis_away(tsa, settings):
    settings.CACHES = {"default": settings.CACHES["default"] | {"LOCATION": "unix:///nonexistent/redis.sock"}}
    with purchases.keeping():
        assert seal.current().cades(b"dati")
    assert tsa.requests == 1
