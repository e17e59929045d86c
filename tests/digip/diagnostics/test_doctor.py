import io
import json
import shutil
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder
from django.utils import timezone

from digip import installation, seal
from digip.diagnostics import doctor
from digip.operations import presence
from digip.operations.presence import Role
from digip.producers.models import Typology
from digip.runtime.errors import CannotRun
from digip.signatures.signing.keys import SoftwareKey
from digip.storage import stores
from digip.storage.disk import DiskStore
from digip.trust.models import TrustedList
from ingest.models import Sip
from tests.support import ingest, sips
from tests.support.clamd import running_clamd
from tests.support.producers import make_producer, make_user
from tests.support.s3 import running_s3, s3_error
from tests.support.seals import issue, write_pkcs12
from tests.support.service import idle
from tests.support.tools import needs
from tests.support.tsa import running_tsa

pytestmark = pytest.mark.django_db


def run(*arguments):
    """The exit status, and each finding's status with its message."""
    out, status = io.StringIO(), 0
    try:
        call_command("doctor", "--json", *arguments, stdout=out)
    except SystemExit as end:
        status = end.code
    report = json.loads(out.getvalue())
    assert report["exit_status"] == status
    return status, [(finding["status"], finding["message"]) for finding in report["findings"]]


def statuses(*arguments):
    return [status for status, _ in run(*arguments)[1]]


def only(check, status):
    ((found, message),) = run(check)[1]
    assert found == status, message
    return message


def use_seal(settings, folder, **options):
    settings.SEAL_FOLDER, settings.SEAL_PASSWORD = folder, "prova"
    settings.SEAL_PKCS12 = write_pkcs12(folder / "seal.p12", issue("Polo", **options), [], "prova")


def test_what_is_not_configured_is_neither_passed_nor_failed():
    checks = ("tsa", "scanner", "trust", "converters", "copies")
    assert (run(*checks)[0], statuses(*checks)) == (0, ["off"] * 5)


def test_the_trial_seal_is_a_warning_in_english_that_fails_only_when_strict():
    assert "trial seal, which has no legal value" in only("seal", "warning")
    assert (run("seal")[0], run("seal", "--strict")[0]) == (0, 1)


@pytest.mark.parametrize(
    ("days", "status", "said"),
    [((-9, 400), "ok", "signs and verifies"), ((-9, 9), "warning", "expires on"), ((-9, -1), "failed", "expired")],
)
def test_a_real_seal_is_judged_by_its_dates(settings, tmp_path, days, status, said):
    use_seal(settings, tmp_path, days=days)
    assert said in only("seal", status)


def test_a_seal_whose_signature_does_not_verify_fails(settings, tmp_path, monkeypatch):
    use_seal(settings, tmp_path)
    seal.current()
    monkeypatch.setattr(SoftwareKey, "sign", lambda self, data: bytes(256))
    assert "does not verify" in only("seal", "failed")


def test_the_timestamp_authority_is_really_asked(settings, tmp_path):
    with running_tsa() as tsa:
        settings.TSA_URL = tsa.url
        assert "DIGIP_TSA_CERTIFICATES" in only("tsa", "warning")
        (tmp_path / "tsa.pem").write_bytes(tsa.root.pem)
        settings.TSA_CERTIFICATES = str(tmp_path / "tsa.pem")
        only("tsa", "ok")
        tsa.credentials = ("polo", "altra")
        assert "401" in only("tsa", "failed")
        assert (run("seal")[0], statuses("seal")) == (2, ["unknown"])


def test_every_store_is_written_read_and_left_as_it_was(settings, tmp_path):
    (tmp_path / "file").touch()
    with running_s3() as s3:
        locked = s3.new_bucket(object_lock=True) + "&lock=compliance&lock_days=1"
        settings.REPLICA_URLS = [str(tmp_path / "file"), locked]
        status, found = run("storage")
        assert not list(stores.replicas()[1].walk())
    assert (status, [each == "failed" for each, _ in found]) == (1, [False, True, False, False, False])
    assert not [path for path in settings.DATA_FOLDER.rglob("*") if path.is_file()]


def test_a_store_that_gives_back_other_bytes_fails(monkeypatch):
    monkeypatch.setattr(DiskStore, "read", lambda self, key: b"other")
    assert statuses("storage") == ["failed", "failed", "failed", "off"]


def test_a_replica_that_is_an_empty_mount_point_fails(settings, tmp_path):
    settings.REPLICA_URLS = [str(tmp_path / "replica")]
    make_user(make_producer())
    ingest.archive_unit()
    assert statuses("copies") == ["ok", "ok"]
    shutil.rmtree(tmp_path / "replica")
    assert statuses("copies") == ["ok", "failed"]


def test_a_scanner_that_does_not_answer_fails(settings, tmp_path):
    settings.CLAMD = str(tmp_path / "socket")
    assert "No such file" in only("scanner", "failed")


@needs("clamd")
@pytest.mark.parametrize(
    ("limits", "status", "said"),
    [
        ({"MaxScanSize": "5M"}, "ok", "found a test signature 2 MiB into"),
        ({"AlertExceedsMax": "no"}, "failed", "Set AlertExceedsMax"),
        ({"StreamMaxLength": "1M"}, "failed", "does not read a file of 2 MiB"),
        ({"MaxFileSize": "1M"}, "failed", "does not read a file of 2 MiB"),
        ({"MaxScanSize": "3M"}, "failed", "Raise MaxScanSize"),
    ],
)
def test_the_scanners_real_limits_are_tried(settings, limits, status, said):
    settings.VIRUS_CHECK_MAX_BYTES = 2 * 1024**2
    with running_clamd(**limits) as (settings.CLAMD, _):
        assert said in only("scanner", status)


@pytest.mark.parametrize(
    ("affected", "answer", "said"),
    [
        (lambda method, path: method == "PUT", None, ": it lets a file be overwritten"),
        (lambda method, path: method == "POST", None, "several parts, it lets a file be overwritten"),
        (lambda method, path: "?versions" in path, s3_error(501, "NotImplemented"), "does not list"),
        (lambda method, path: "?versions" in path, (200, {}, b"<ListVersionsResult/>"), "does not list"),
    ],
    ids=["overwrites", "overwrites in parts", "refuses versions", "hides versions"],
)
def test_a_bucket_that_lacks_what_the_archive_needs_fails(settings, affected, answer, said):
    def server(method, path, headers, forward):
        if affected(method, path):
            del headers["If-None-Match"]
            return answer or forward()
        return forward()

    with running_s3() as s3, s3.behind(server) as settings.ARCHIVE_URL:
        (status, message), *_ = run("storage")[1]
    assert (status, said in message) == ("failed", True), message


def test_a_converter_must_be_known_and_installed(settings):
    entry = {"from": ["TXT"], "to": "PDF", "suffix": "pdf"}
    settings.CONVERTERS = {"a": entry | {"command": ["sh"]}, "b": entry | {"command": ["/nowhere/soffice"]}}
    Typology.objects.filter(producer=make_producer()).update(conversions=["c"])
    assert statuses("converters") == ["ok", "failed", "failed"]


def test_a_trusted_list_past_its_renewal_is_a_warning():
    then = timezone.now() - timedelta(days=3)
    TrustedList.objects.create(territory="IT", sequence=1, issued=then, next_update=then)
    assert statuses("trust") == ["warning", "off"]


def test_slow_sips_are_a_warning_and_halted_ones_a_failure():
    make_user(make_producer())
    files = sips.pdfs(1)
    sip = ingest.accepted(ingest.submit(sips.unit("1", files), files))
    only("sips", "ok")
    Sip.objects.update(received_at=timezone.now() - timedelta(hours=2))
    only("sips", "warning")
    Sip.objects.update(transition="ERROR", due_at=None)
    assert str(sip.uuid) in only("sips", "failed")


def test_every_role_must_be_alive_and_periodic_tasks_must_run(monkeypatch):
    presence.announce(Role.WEB)
    assert only("processes", "failed") == "Not running: ingest, bulk, beat."
    for role in Role:
        presence.announce(role)
    assert "No periodic task" in only("processes", "failed")
    presence.note_turn()
    only("processes", "ok")
    monkeypatch.setattr(presence, "SILENCE", timedelta(0))
    assert "Not running: web" in only("processes", "failed")


def test_a_database_that_may_lose_commits_fails():
    assert "fsync" in only("database", "failed")  # as the tests' own does


def test_a_database_that_a_later_release_migrated_is_refused():
    MigrationRecorder(connection).record_applied("ingest", "9999_later")
    assert any("ingest.9999_later" in message for _, message in run("database")[1])
    with pytest.raises(CannotRun, match="later release"):
        installation._migrate()


def test_a_check_that_finds_nothing_has_not_passed(monkeypatch):
    monkeypatch.setitem(doctor._checks, "silent", list)
    assert run("silent")[0] == 2


def test_an_unknown_check_is_named():
    with pytest.raises(CommandError, match="No check is named 'sigillo'"):
        run("sigillo")


def test_with_the_servers_away_it_still_reports_and_passes_nothing_that_needs_them():
    away = {"DATABASE_URL": "postgres://digip@//nonexistent/digip", "REDIS_URL": "unix:///nonexistent/redis.sock"}
    with idle(away) as service:
        done = service.attempt("doctor", "database", "redis", "processes", "sips", "tsa")
    assert done.returncode == 1
    *lines, _, summary = done.stdout.splitlines()
    assert [line.split()[0] for line in lines] == ["FAILED", "FAILED", "UNKNOWN", "UNKNOWN", "OFF"]
    assert summary == "2 failed, 1 not configured, 2 could not run"
