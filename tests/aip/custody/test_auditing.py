import errno
import os
import shutil
from datetime import timedelta

import pytest
from django.utils import timezone

from aip.custody import auditing, examining, repair, tasks
from aip.custody.models import Audit, Finding
from aip.elenchi.models import Elenco
from aip.models import Aip
from digip import hashing
from digip.jobs import policies
from digip.journal import events
from digip.signatures.signing.folder import SealFolder
from digip.signatures.signing.seal import Seal
from digip.storage import folders, stores
from digip.storage.disk import DiskStore
from digip.storage.models import Holding
from ingest.pipeline import restart
from tests.support import ingest, sips
from tests.support.aggregations import archive_fascicolo, archive_units, opened, run, seal_serie, zip_of
from tests.support.custody import command, flip, forge, submitted_key, without_triggers
from tests.support.s3 import running_s3
from tests.support.stages import Death, killed, receive_unit
from tests.support.tools import needs

pytestmark = pytest.mark.usefixtures("producer")


def found():
    return sorted(Finding.objects.open().values_list("fault", "key"))


def set_aside():
    return [
        stores.work().read(key) for key in Finding.objects.exclude(set_aside="").values_list("set_aside", flat=True)
    ]


def configure(producer, **parameters):
    type(producer).objects.filter(pk=producer.pk).update(**parameters)


@pytest.mark.parametrize(
    "parameters",
    [{}, {"formato_firma": "XAdES", "algoritmo_hash": "SHA-512", "codifica_hash": "BASE64"}, {"firma_aip": False}],
    ids=str,
)
def test_a_sound_archive_of_every_kind_raises_no_alarm(producer, replica, parameters):
    configure(producer, ingest_hash_check_enable=False, **parameters)
    archive_fascicolo("F", ["1", "2"])
    archive_units(1, 2)
    ingest.archive_modification("1", sips.pdfs(1))
    assert ingest.advance(receive_unit("3", valid=False)).state == "NOT_VALIDATED"
    seal_serie()
    run("rehash", "--producer", "aoo_test", "--algorithm", "SHA-512")
    run("seal")
    files = sum(len(names) for store in stores.copies() for _, names in store.walk())
    for _ in range(2):  # the second reads the first one's report
        status, output = command("audit")
        assert (status, found()) == (0, []), output
    assert Audit.objects.order_by("pk").first().files >= files
    assert Holding.objects.filter(checked_at=None).count() == 1


def test_damage_names_every_version_that_holds_the_file_and_no_other():
    first, other = archive_units(1, 2)
    second = ingest.archive_modification("1", sips.pdfs(1))
    flip(submitted_key(first))
    status, output = command("audit", "--repair")
    assert (status, [str(aip.uuid) in output for aip in (first, second, other)]) == (1, [True, True, False])
    assert command("audit")[0] == 1
    assert (Finding.objects.count(), events.history(second.uuid).filter(action="audit").count()) == (1, 1)
    flip(submitted_key(first))
    assert (command("audit")[0], found()) == (0, [])


def test_each_file_of_each_copy_is_repaired_and_its_damaged_bytes_kept(replica):
    (aip,) = archive_units(1)
    run("seal")
    keys = [f"{folder}/{name}" for folder, names in replica.walk() for name in names]
    before = {key: replica.read(key) for key in keys}
    for turn in (0, 1):
        damaged = [flip(key, stores.copies()[(turn + number) % 2]) for number, key in enumerate(keys)]
        assert (command("audit")[0], found()) == (1, sorted(("changed", key) for key in keys))
        assert all(str(aip.uuid) in each.aips for each in Finding.objects.open())
        assert (command("audit", "--repair")[0], found()) == (0, [])
        assert set(damaged) <= set(set_aside())
        assert all(store.read(key) == data for store in stores.copies() for key, data in before.items())


def test_missing_files_and_folders_come_back(replica):
    one, two = archive_units(1, 2)
    before = zip_of(one), zip_of(two)
    replica.remove(submitted_key(one))
    shutil.rmtree(stores.archive().path(two.folder))
    assert (command("audit")[0], found()) == (1, sorted([("missing", submitted_key(one)), ("missing", two.folder)]))
    assert command("audit", "--repair")[0] == 0
    assert replica.exists(submitted_key(one))
    shutil.rmtree(replica.root)
    assert (zip_of(one), zip_of(two)) == before


def test_a_damaged_copy_is_never_the_source_of_a_repair(replica):
    (aip,) = archive_units(1)
    key = submitted_key(aip)
    damaged = [flip(key, store, 300 + number) for number, store in enumerate(stores.copies())]
    assert command("audit", "--repair")[0] == 1
    assert [store.read(key) for store in stores.copies()] == damaged


def test_a_record_lost_from_every_copy_names_its_aip_and_makes_no_file_stray():
    (aip,) = archive_units(1)
    stores.archive().remove(f"{aip.folder}/record.json")
    status, output = command("audit", "--repair")
    assert (status, str(aip.uuid) in output, found()) == (1, True, [("missing", f"{aip.folder}/record.json")])


def test_stray_files_are_set_aside_but_a_folder_with_a_record_is_left():
    (aip,) = archive_units(1)
    store, day = stores.archive(), aip.folder.rpartition("/")[0]
    keys = ["top", f"{day}/x", f"{day}/other/y", f"{aip.folder}/z", f"{aip.folder}/deep/z", "a/b/c/d/e/f/g"]
    for key in [*keys, os.fsdecode(b"citt\xe0/citt\xe0")]:
        store.put(key, [b"estraneo"])
    shutil.copytree(store.path(aip.folder), store.path(f"{day}/copy"))
    assert command("audit")[0] == 1
    assert {key for fault, key in found() if fault == "stray"} == {*keys, r"citt\udce0/citt\udce0"}
    assert (command("audit", "--repair")[0], found()) == (1, [("unknown", f"{day}/copy")])
    assert set_aside() == [b"estraneo"] * 7


def test_work_in_flight_and_what_a_kill_left_raise_no_alarm(replica):
    archive_units(1)
    receive_unit("2")
    killed(receive_unit("3"), "Firma AIP", after=True)
    with pytest.raises(Death), folders.writing(folders.dated_path("ente", "x"), "sip") as folder:  # noqa: PT012
        folder.put("index.xml", b"a meta")
        raise Death
    stores.archive().put(".partial/half", [b"x"])
    assert (command("audit", "--repair")[0], Finding.objects.count()) == (0, 0)


def test_what_is_left_of_a_disposed_folder_is_neither_damage_nor_copied_back(replica):
    gone, _ = archive_units(1, 2)
    Holding.objects.filter(pk=gone.folder).update(state=Holding.State.LEAVING)
    shutil.rmtree(stores.archive().path(gone.folder))
    assert [command(*words)[0] for words in (["audit", "--repair"], ["replicate"], ["rebuild"])] == [0, 0, 0]
    assert stores.archive().sizes(gone.folder) == {}


def test_a_file_forged_with_its_record_and_the_database_is_caught_by_the_sealed_index(replica):
    (aip,) = archive_units(1)
    key = submitted_key(aip)
    genuine = replica.read(key)
    forge(aip.folder, {key.rpartition("/")[2]: b"falso"})
    status, output = command("audit")
    assert (status, str(aip.uuid) in output) == (1, True)
    assert {("changed", key), ("seal", f"{aip.folder}/record.json")} <= set(found())
    assert command("audit", "--repair")[0] == 1
    assert stores.archive().read(key) == genuine
    assert (
        hashing.of_bytes(replica.read(f"{aip.folder}/record.json")) != Holding.objects.get(pk=aip.folder).record_sha256
    )


def test_the_files_of_a_restored_sip_are_checked_against_the_index_of_its_later_round(producer):
    producer.typologies.update(formats=["XML"])
    sip = ingest.advance(receive_unit("1"))
    producer.typologies.update(formats=[])
    restart.restore(sip)
    key = submitted_key(ingest.advance(sip).aip)
    assert command("audit")[0] == 0
    forge(sip.folder, {key.rpartition("/")[2]: b"falso"})
    assert (command("audit")[0], found()) == (1, [("changed", key)])


@pytest.mark.parametrize("by", ["editing", "another key"])
def test_a_forged_index_is_caught_by_its_seal(by, tmp_path):
    (aip,) = archive_units(1)
    index, envelope = (stores.archive().read(f"{aip.folder}/{name}") for name in ("aip.xml", "aip.xml.p7m"))
    forged = index.replace(b"Impegno", b"Inganno")
    if by == "editing":
        envelope = envelope.replace(index, forged)
    else:
        SealFolder(tmp_path).ensure_trial()
        envelope = Seal(*SealFolder(tmp_path).read_trial()).cades(forged)
    forge(aip.folder, {"aip.xml": forged, "aip.xml.p7m": envelope})
    assert command("audit")[0] == 1
    assert ("seal", f"{aip.folder}/aip.xml.p7m") in found()


def test_a_catalogue_that_differs_from_the_archive_or_an_elenco_is_found():
    one, two = archive_units(1, 2, confidential=True)
    run("seal")
    without_triggers(
        f"UPDATE {Aip._meta.db_table} SET confidentiality = 0 WHERE id = {one.pk}",
        f"UPDATE {Aip._meta.db_table} SET index_hash = 'ab' WHERE id = {two.pk}",
    )
    sealed = Elenco.objects.get().signed["key"].rpartition("/")[0]
    expected = [("catalogue", one.folder), ("catalogue", two.folder), ("seal", sealed)]
    assert (command("audit")[0], found()) == (1, sorted(expected))


@pytest.mark.parametrize("how", ["unmounted", "not a folder"])
def test_a_copy_that_is_away_is_not_damage_and_not_a_pass(replica, how):
    (aip,) = archive_units(1)
    replica.root.rename(replica.root.with_name("away"))
    replica.root.mkdir() if how == "unmounted" else replica.root.touch()
    status, output = command("audit", "--repair")
    assert (status, f"Cannot read {replica}" in output, found()) == (2, True, [])
    assert not Holding.objects.exclude(checked_at=None).exists()
    flip(submitted_key(aip))
    assert command("audit")[0] == 1


@pytest.mark.parametrize(("code", "fault", "status"), [(errno.EIO, "unreadable", 1), (errno.EACCES, "unchecked", 2)])
def test_a_bad_sector_is_damage_and_a_refusal_is_not(monkeypatch, code, fault, status):
    (aip,) = archive_units(1)
    usual = DiskStore.open

    def failing(store, key):
        if key == submitted_key(aip):
            raise OSError(code, os.strerror(code))
        return usual(store, key)

    monkeypatch.setattr(DiskStore, "open", failing)
    assert (command("audit")[0], found()) == (status, [(fault, submitted_key(aip))])


def test_a_repair_that_is_killed_loses_nothing_and_is_done_next_time(replica, monkeypatch):
    (aip,) = archive_units(1)
    damaged = flip(submitted_key(aip))

    def dying(*arguments):
        yield b"inizio"
        raise Death

    with monkeypatch.context() as patch, pytest.raises(Death):  # noqa: PT012
        patch.setattr(repair.reading, "checked_chunks", dying)
        command("audit", "--repair")
    assert (stores.archive().read(submitted_key(aip)), len(found())) == (damaged, 1)
    assert (command("audit", "--repair", "--resume")[0], set_aside()) == (0, [damaged])


def test_a_bucket_under_object_lock_is_audited_and_repaired(settings):
    with running_s3() as s3:
        settings.REPLICA_URLS = [s3.new_bucket(object_lock=True) + "&lock=compliance&lock_days=1"]
        (aip,), (bucket,) = archive_units(1), stores.replicas()
        flip(submitted_key(aip), bucket)
        flip(f"{aip.folder}/aip.xml")
        bucket.put(f"{aip.folder}/stray", [b"x"])
        assert (command("audit")[0], len(found())) == (1, 3)
        assert [command("audit", "--repair")[0], command("audit")[0]] == [0, 0]


def test_a_replica_in_cold_storage_is_one_finding_and_still_takes_sips(settings):
    with running_s3() as s3:
        settings.REPLICA_URLS = [s3.new_bucket()]
        archive_units(1, 2)
        (bucket,) = stores.replicas()
        for key in (each["Key"] for each in s3.client.list_objects_v2(Bucket=bucket.bucket)["Contents"]):
            s3.client.put_object(Bucket=bucket.bucket, Key=key, Body=b"freddo", StorageClass="GLACIER")
        assert (command("audit", "--repair")[0], found()) == (2, [("unchecked", "/")])
        archive_units(3)


def test_the_scheduled_audit_goes_oldest_first_in_slices_and_rests_until_due(replica, monkeypatch):
    recent, old, never = archive_units(1, 2, 3)
    flip(submitted_key(recent))
    tasks.audit_a_slice()
    assert not Audit.objects.exists()
    Holding.objects.update(created_at=timezone.now() - timedelta(days=99))
    for aip, days in ((recent, 40), (old, 50)):
        Holding.objects.filter(pk=aip.folder).update(checked_at=timezone.now() - timedelta(days=days))
    monkeypatch.setattr(auditing, "_BATCH", 1)
    monkeypatch.setitem(vars(policies.AUDIT), "seconds", 0)
    slices = 0
    while not Audit.objects.exclude(finished_at=None).exists():
        tasks.audit_a_slice()
        slices += 1
        assert Audit.objects.get().folders == min(slices, 3)
    checked = Holding.objects.exclude(checked_at=None).order_by("checked_at").values_list("pk", flat=True)
    assert list(checked) == [never.folder, old.folder, recent.folder]
    tasks.audit_a_slice()
    assert Audit.objects.get().verdict.name == "REPAIRED"


def test_the_scheduled_audit_waits_for_a_copy_that_is_away(replica):
    archive_units(1)
    audit, away = Audit.objects.create(repairs=True), replica.root.rename(replica.root.with_name("away"))
    tasks.audit_a_slice()
    audit.refresh_from_db()
    assert (audit.folders, str(replica) in audit.obstacle) == (0, True)
    away.rename(replica.root)
    tasks.audit_a_slice()
    assert Audit.objects.get().verdict.name == "SOUND"


def test_the_rate_limit_pays_for_every_byte(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(examining.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(examining.time, "sleep", lambda seconds: clock.append(clock.pop() + seconds))
    stores.archive().put("a", [bytes(3_000_000)])
    examining.measure(stores.archive(), "a", hashing.SHA256, examining.Throttle(0.5))
    assert 6 <= clock[0] < 6.2


@needs("openssl")
def test_the_report_is_sealed_in_every_copy(replica):
    (aip,) = archive_units(1)
    flip(submitted_key(aip))
    command("audit")
    files = {name: replica.read(file["key"]) for name, file in Audit.objects.get().evidence.items()}
    assert opened(files["report.pdf.p7m"]) == files["report.pdf"]
    assert str(aip.uuid) in files["findings.csv"].decode()


def test_a_new_replica_is_filled_from_where_it_stopped(settings, data_folder):
    one, two = archive_units(1, 2)
    settings.REPLICA_URLS = [str(data_folder / "new")]
    status, output = command("audit")
    assert (status, "digip replicate" in output) == (2, True)
    flip(submitted_key(two))
    status, output = command("replicate")
    assert (status, two.folder in output, one.folder in output) == (1, True, False)
    assert not stores.replicas()[0].exists(submitted_key(two))
    flip(submitted_key(two))
    assert "Copied 2 files" in command("replicate")[1]
    shutil.rmtree(stores.archive().root)
    assert [command("replicate")[0], command("audit")[0]] == [0, 0]
