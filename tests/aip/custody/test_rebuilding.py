import dataclasses
import shutil
from datetime import timedelta

import pytest
from django.apps import apps
from django.db.models import Sum

from aip.custody.models import FormatCount
from aip.models import Aip
from digip.journal import volumes
from digip.journal.models import Event, Link
from digip.producers.models import Producer, User
from digip.storage import pause, stores
from digip.storage.records import Record
from ingest.models import RegisterEntry, Sip
from ingest.pipeline import restart
from ingest.web.models import DailyCount, HoldingCount
from tests.support import access, ingest, sips
from tests.support.aggregations import archive_fascicolo, archive_units, run, seal_serie, zip_of
from tests.support.custody import command, flip, lose_database, submission_status
from tests.support.producers import make_user
from tests.support.stages import killed, receive_unit

pytestmark = pytest.mark.usefixtures("producer")

TABLES = (
    *("aip.Aip", "ingest.Sip", "ingest.RegisterEntry", "elenchi.Elenco", "elenchi.Place", "fascicoli.Membership"),
    *("serie.Serie", "serie.Edition", "serie.Line", "serie.Lacuna", "storage.Holding", "journal.Event"),
    "journal.Volume",
)
# What says only when and how the service last worked on a row.
PASSING = {"Sip": {"stage", "due_at"}, "Holding": {"created_at", "checked_at"}, "Serie": {"created_at"}}


def rows(label):
    """With each related row named, since the numbers of rows change."""
    model = apps.get_model(label)
    skipped = {"id", *PASSING.get(model.__name__, ())}
    fields = [field for field in model._meta.concrete_fields if field.name not in skipped]
    found = model.objects.exclude(action="rebuild") if model is Event else model.objects.all()

    def plain(value):
        return getattr(value, "uuid", str(value)) if hasattr(value, "_meta") else value

    return sorted(({field.name: plain(getattr(row, field.name)) for field in fields} for row in found), key=repr)


def totals(model, *keys, of="count"):
    return sorted((row for row in model.objects.values_list(*keys).annotate(Sum(of)) if row[-1]), key=repr)


def everything():
    readers = User.objects.order_by("username")
    return {
        **{label: rows(label) for label in TABLES},
        "zips": {aip.uuid: zip_of(aip) for aip in Aip.objects.all()},
        "visible": [set(Aip.objects.visible_to(user).values_list("uuid")) for user in readers],
        "search": [{aip.uuid for aip in access.found(user, "manutenzione")} for user in readers],
        "esiti": totals(DailyCount, *DailyCount.KEYS),
        "holdings": totals(HoldingCount, *HoldingCount.KEYS),
        "formats": totals(FormatCount, "format", "confidentiality", of="files"),
        "chain": list(Link.objects.order_by("pk").values_list("digest")),
    }


def numbers():
    return dict(RegisterEntry.objects.values_list("sip", "number"))


def rebuild(*options):
    status, output = command("rebuild", *options)
    assert status == 0, output
    return output


def test_a_rich_archive_comes_back_row_for_row_and_byte_for_byte(producer):
    make_user(producer, "ragioniere", roles=["ACCESS"], units=["RAG"])
    archive_fascicolo("F", ["1", "4"])
    archive_units(1, org_unit="RAG")
    archive_units(2, org_unit="RAG", confidential=True)
    ingest.archive_modification("1", sips.pdfs(1))
    ingest.archive_modification("2")
    producer.typologies.update(formats=["XML"])
    restored, _resubmitted, _rejected = (ingest.advance(receive_unit(number)) for number in ("4", "5", "9"))
    producer.typologies.update(formats=[])
    restart.restore(restored)
    assert ingest.advance(restored).round == 2
    archive_units(5)
    Producer.objects.update(ingest_check_chiave=False)
    assert archive_units(1)[0].hierarchy == "D"
    seal_serie("--non-prodotte", "3=Annullato", "--nota", "Il numero 1 è un duplicato")
    run("seal")
    archive_units(6)
    in_flight = [receive_unit("7"), ingest.accepted(ingest.submit(sips.modification("7"), path=ingest.MODIFY))]
    volumes.seal_now()
    before = everything()
    assert all(before.values())

    lose_database()
    assert not Aip.objects.exists()
    for _ in range(2):
        rebuild()
        after = everything()
        for name in before:
            assert after[name] == before[name], name
    assert [ingest.advance(Sip.objects.get(uuid=sip.uuid)).aip.version for sip in in_flight] == [1, 2]
    assert sorted(RegisterEntry.objects.values_list("number", flat=True)) == list(range(1, 15))
    assert command("audit")[0] == 0


def test_with_no_configuration_the_records_come_back_closed_to_everyone():
    (aip,) = archive_units(1, org_unit="RAG", confidential=True)
    before = zip_of(aip)
    lose_database(configuration=True)
    assert "not configured" in rebuild()
    back = Aip.objects.get()
    assert (zip_of(back), back.org_unit.code, back.confidentiality, back.producer.is_active) == (
        before,
        "RAG",
        1,
        False,
    )
    user = make_user(back.producer)
    rebuild()
    assert Sip.objects.get().user == user


@pytest.mark.parametrize("stage", ["Marca", "Generate AIP", "Firma AIP", "Marca, large"])
def test_a_sip_in_flight_keeps_its_register_number(settings, stage):
    stage, _, large = stage.partition(", ")
    settings.LARGE_SIP_FILES = 0 if large else settings.LARGE_SIP_FILES
    archive_units(1)
    killed(receive_unit("2"), "Detect")
    for number in "34":
        killed(receive_unit(number), stage, after=True)
    if large:
        killed(Sip.objects.get(number="2"), "Generate AIP")
    archive_units(5)
    before = numbers()
    lose_database()
    rebuild()
    assert numbers() == before
    archive_units(6)
    for sip in Sip.objects.filter(finished_at=None).order_by("-pk"):
        index = stores.archive().read(ingest.advance(sip).aip.index_entry.key)
        assert str(RegisterEntry.objects.get(sip=sip.uuid)).encode() in index
    assert (sorted(numbers().values()), before.items() <= numbers().items()) == ([1, 2, 3, 4, 5, 6], True)


def test_nothing_is_taken_or_decided_on_an_empty_database_beside_a_full_archive(caplog):
    archive_units(1)
    pause.begin_if_behind()
    assert not pause.is_on()
    lose_database()
    pause.begin_if_behind()
    assert ("digip rebuild" in caplog.text, submission_status(), command("audit")[0]) == (True, 503, 2)
    rebuild()
    files = sips.pdfs(1)
    assert ingest.refused(ingest.submit(sips.unit("1", files), files))[0] == "UD-002-001"
    (aip,) = archive_units(2)
    assert numbers()[aip.sip] == 2


def test_the_pipeline_waits_for_the_rebuild_to_end():
    archive_units(1)
    sip = ingest.accepted(ingest.submit(sips.modification("1"), path=ingest.MODIFY))
    pause.begin("prova")
    assert ingest.advance(sip).state == "RECEIVED"
    rebuild()
    assert ingest.advance(sip).state == "ARCHIVED"


def test_a_rebuild_of_a_sound_catalogue_leaves_work_in_flight_alone(replica, monkeypatch):
    archive_units(1)
    replica.root.rename(replica.root.with_name("away"))
    replica.root.touch()
    waiting = ingest.advance(receive_unit("2"))
    assert stores.archive().exists(f"{waiting.folder}/record.json")
    monkeypatch.setattr(pause, "begin", None)
    assert "without the replica" in rebuild()
    assert Sip.objects.get(pk=waiting.pk).finished_at is None


def test_a_replica_stands_in_for_a_damaged_record_or_a_lost_folder(replica):
    one, two, three = archive_units(1, 2, 3)
    before = rows("aip.Aip")
    key = f"{one.folder}/record.json"
    stores.archive().replace(key, [replica.read(key).replace(b"Impegno", b"Imqegno")])
    shutil.rmtree(stores.archive().path(two.folder))
    shutil.rmtree(replica.path(three.folder))
    lose_database()
    rebuild()
    assert rows("aip.Aip") == before
    assert all(store.sizes(aip.folder) for store in stores.copies() for aip in (two, three))


def test_a_damaged_record_is_reported_and_does_not_stop_the_rest():
    lost, kept = archive_units(1, 2)
    later = ingest.archive_modification("1")
    for name in ("record.json", "opening.json"):
        flip(f"{lost.folder}/{name}")
    lose_database()
    status, output = command("rebuild")
    assert (status, lost.folder in output, later.folder in output) == (1, True, True)
    assert (Aip.objects.get().uuid, submission_status()) == (kept.uuid, 503)
    rebuild("--accept-losses")
    pause.begin_if_behind()
    assert (submission_status(), command("audit")[0]) == (200, 1)
    for name in ("record.json", "opening.json"):
        flip(f"{lost.folder}/{name}")
    rebuild()
    assert (Aip.objects.count(), command("audit")[0]) == (3, 0)


@pytest.mark.parametrize("how", ["missing", "cut short", "empty", "flipped"])
def test_a_sip_without_a_sound_closing_record_is_closed_again_before_what_counts_on_it(replica, how):
    first, _ = archive_units(1, 2)
    archive_fascicolo("F", ["1", "2"])
    ingest.archive_modification("1", sips.pdfs(1))
    run("seal")
    key, before = f"{first.folder}/record.json", everything()
    sound = replica.read(key)
    damaged = {"cut short": sound[:900], "empty": b"", "flipped": sound.replace(b"Impegno", b"Imqegno")}.get(how)
    for store in stores.copies():
        store.remove(key) if damaged is None else store.replace(key, [damaged])
    for _ in range(2):  # The second meets a record that was written after those that count on it.
        lose_database()
        rebuild()
        after = everything()
        for name in ("aip.Aip", "elenchi.Place", "fascicoli.Membership", "zips"):
            assert after[name] == before[name], name
        assert sorted(numbers().values()) == [1, 2, 3, 4]
    assert command("audit")[0] == 0
    kept = [stores.work().read(f"{path}/{name}") for path, names in stores.work().walk("set-aside") for name in names]
    assert kept == ([] if damaged is None else [damaged] * 2)


def test_a_record_of_a_later_layout_is_not_taken_for_a_damaged_one():
    (aip,) = archive_units(1)
    key = f"{aip.folder}/record.json"
    stores.archive().replace(key, [later := stores.archive().read(key).replace(b'"layout": 1', b'"layout": 2')])
    lose_database()
    status, output = command("rebuild")
    assert (status, "later release" in output, stores.archive().read(key)) == (1, True, later)


def test_a_sip_on_its_way_gets_no_verdict_from_rules_that_a_rebuild_made_up():
    uuid = receive_unit("1").uuid
    lose_database(configuration=True)
    rebuild()
    sip = ingest.advance(Sip.objects.get(uuid=uuid))
    assert (sip.code, sip.transition) == ("", "ERROR")
    Producer.objects.update(is_active=True)
    sip.producer.typologies.update(is_active=True)
    rebuild()
    assert ingest.advance(sip).state == "ARCHIVED"


def test_a_folder_dated_too_early_by_a_slow_clock_is_tried_again():
    archive_units(1)
    second = ingest.archive_modification("1")
    run("seal")
    before, key = rows("elenchi.Place"), f"{second.folder}/record.json"
    record = Record.decode(stores.archive().read(key))
    stores.archive().replace(key, [dataclasses.replace(record, written_at=record.written_at - timedelta(1)).encode()])
    lose_database()
    rebuild()
    assert rows("elenchi.Place") == before


def test_an_empty_archive_rebuilds_to_an_empty_catalogue():
    assert "0 AIPs" in rebuild()
