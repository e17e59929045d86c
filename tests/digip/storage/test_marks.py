import shutil
import uuid

import pytest
from django.db import connection, transaction

from digip.storage import folders, marks, pause, recovery, stores
from digip.storage.base import MARK
from digip.storage.disk import DiskStore
from digip.storage.models import Copy, Holding
from ingest.models import Sip
from tests.support import ingest, sips
from tests.support.aggregations import archive_units
from tests.support.custody import command, lose_database, replace_disk, submission_status, unmounted
from tests.support.producers import make_producer, make_user
from tests.support.s3 import running_s3
from tests.support.stages import receive_unit


@pytest.fixture(autouse=True)
def replica(db, settings, data_folder):
    make_user(make_producer())
    settings.REPLICA_URLS = [str(data_folder / "replica")]
    return stores.replicas()[0]


def files_in(store):
    return [path for path in store.root.rglob("*") if path.is_file()]


def as_release_one_left_it():
    Copy.objects.all().delete()
    for store in stores.copies():
        store.remove(MARK)


@pytest.mark.parametrize("records", [0, 1])
def test_no_sip_is_taken_into_an_empty_mount_point(client, records):
    assert client.get("/healthz").status_code == 200
    archive_units(*range(records))
    with unmounted(stores.archive()):
        marks.settle()
        assert (submission_status(), client.get("/healthz").status_code) == (503, 503)
        assert files_in(stores.archive()) == []
    assert (submission_status(), client.get("/healthz").status_code) == (200, 200)


def test_a_sip_whose_disk_goes_away_while_it_is_written_is_not_acknowledged(monkeypatch):
    archive_units(1)
    usual, disks = DiskStore.put_file, []

    def unmounting(store, *arguments, **options):
        disks.append(replace_disk(store))
        return usual(store, *arguments, **options)

    monkeypatch.setattr(DiskStore, "put_file", unmounting)
    assert (submission_status(), Sip.objects.count(), len(disks)) == (503, 1, 1)
    assert files_in(stores.archive()) == []
    recovery.settle_interrupted()
    assert Holding.objects.filter(state="writing").count() == 1, "the real disk may hold a part of it"


def test_a_sip_waits_while_a_replica_is_an_empty_mount_point_and_is_not_called_archived(client, replica):
    archive_units(1)
    with unmounted(replica):
        sip = ingest.advance(receive_unit("2"))
        client.force_login(sip.user)
        status = client.get(f"/api/v1/sips/{sip.uuid}/").json()
        assert (status["state"], status["transition"], status["aip"]) == ("GENERATE_AIP", "RUNNING", None)
        assert "has no mark" in status["reason"]
        for shown in (status["reason"], client.get(f"/esiti/sip/{sip.uuid}/").text):
            assert "Guasto" in shown
            assert str(replica.root.parent) not in shown
        assert (files_in(replica), client.get("/healthz").status_code) == ([], 200)
    assert ingest.advance(sip).state == "ARCHIVED"


def test_another_installations_archive_is_neither_written_to_nor_taken_over(client):
    archive_units(1)
    with unmounted(stores.archive()):
        theirs = f'{{"archive": "{uuid.uuid4()}"}}'.encode()
        stores.archive().put(MARK, [theirs])
        assert (submission_status(), client.get("/healthz").status_code) == (503, 503)
        for words in (["replicate"], ["rebuild", "--accept-losses"], ["audit", "--repair"]):
            status, output = command(*words)
            assert (status, "another archive" in output) == (2, True), output
        assert [path.read_bytes() for path in files_in(stores.archive())] == [theirs]


def test_the_stores_of_release_one_are_marked_by_what_they_hold_and_a_mount_point_is_not(replica):
    archive_units(1, 2, 3)
    as_release_one_left_it()
    latest = Sip.objects.latest("pk").folder
    disk = replica.root
    with unmounted(replica):
        shutil.copytree(stores.archive().path(latest), disk / latest)  # That release wrote into mount points.
        marks.settle()
        assert [store.exists(MARK) for store in stores.copies()] == [True, False]
    marks.settle()
    assert replica.read(MARK) == stores.archive().read(MARK)


def test_an_upgrade_with_the_archive_unmounted_marks_only_the_replica(replica):
    archive_units(1)
    as_release_one_left_it()
    with unmounted(stores.archive()):
        marks.settle()
        assert ([store.exists(MARK) for store in stores.copies()], submission_status()) == ([False, True], 503)
    assert submission_status() == 200


def test_a_mark_that_has_decayed_is_written_again():
    archive_units(1)
    sound = stores.archive().read(MARK)
    stores.archive().replace(MARK, [sound[:20]])
    assert (submission_status(), stores.archive().read(MARK)) == (200, sound)


def test_a_new_database_takes_no_empty_mount_point_for_the_archive_that_its_replica_shows(replica):
    archive_units(1)
    lose_database()
    with unmounted(stores.archive()):
        assert (submission_status(), files_in(stores.archive()), pause.is_on()) == (503, [], True)
    assert (command("rebuild")[0], submission_status()) == (0, 200)


def test_an_empty_archive_is_not_taken_for_a_new_one_while_a_replica_cannot_be_read(replica, monkeypatch):
    def refusing(folder=""):
        raise PermissionError

    with monkeypatch.context() as patch:
        patch.setattr(replica, "folders", refusing)
        assert (submission_status(), stores.archive().exists(MARK)) == (503, False)
    assert submission_status() == 200


def test_an_archive_that_is_mounted_late_is_compared_with_an_old_database(settings, monkeypatch):
    settings.REPLICA_URLS = []
    archive_units(1)
    backup = transaction.savepoint()
    archive_units(2)
    transaction.savepoint_rollback(backup)
    monkeypatch.setattr(marks, "_vouched", {})  # The service starts again.
    with unmounted(stores.archive()):
        pause.begin_if_behind()
    assert (pause.is_on(), submission_status(), pause.is_on()) == (False, 503, True)


@pytest.mark.parametrize("mend", ["replicate", "rebuild"])
def test_a_new_disk_is_brought_in_by_the_command_that_fills_it(replica, mend):
    (aip,) = archive_units(1)
    replace_disk(stores.archive())
    status, output = command("rebuild")
    assert (status, "digip replicate" in output, files_in(stores.archive())) == (2, True, [])
    if mend == "rebuild":
        lose_database()
    assert command(mend)[0] == 0
    assert stores.archive().sizes(aip.folder) == replica.sizes(aip.folder)
    assert (submission_status(), command("audit")[0]) == (200, 0)


def test_with_every_disk_away_no_command_marks_one(replica):
    archive_units(1)
    with unmounted(stores.archive()), unmounted(replica):
        assert [command(name)[0] for name in ("replicate", "rebuild", "audit")] == [2, 2, 2]
        assert files_in(stores.archive()) + files_in(replica) == []


def test_a_bucket_is_marked_like_a_disk(settings):
    with running_s3() as s3:
        settings.ARCHIVE_URL = s3.new_bucket()
        (aip,) = archive_units(1)
        settings.ARCHIVE_URL = s3.new_bucket()
        assert submission_status() == 503
        assert (command("replicate")[0], submission_status(), command("audit")[0]) == (0, 200, 0)
        assert stores.archive().exists(f"{aip.folder}/record.json")


def test_a_store_that_is_known_costs_a_sip_no_query(django_assert_num_queries):
    marks.settle()
    with django_assert_num_queries(0):
        marks.require(stores.archive())
        folders.Folder("ente/2026/01/02/uno").flush()


def test_the_service_is_not_healthy_while_it_turns_sips_away(client):
    ingest.archive_unit("1", sips.pdfs(1))
    lose_database()
    pause.begin_if_behind()
    reply = client.get("/healthz")
    assert (reply.status_code, "digip rebuild" in reply.text, submission_status()) == (503, True, 503)
    assert (command("rebuild")[0], client.get("/healthz").status_code) == (0, 200)
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SET LOCAL transaction_read_only = on")
        assert client.get("/healthz").status_code == 503
        transaction.set_rollback(True)
