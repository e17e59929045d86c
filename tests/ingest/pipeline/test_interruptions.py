"""Faults and deaths, stage by stage. tests/faults does the same to real processes."""

import random
from datetime import timedelta

import pytest
from django.db import connections
from django.utils import timezone

from aip.models import Aip
from digip.database import locks
from digip.jobs import policies
from digip.journal import events
from digip.storage import disk, stores
from ingest import layout
from ingest.models import RegisterEntry, Sip
from ingest.pipeline import restart, scheduling
from ingest.reports import stored_files
from tests.support import sips
from tests.support.ingest import MODIFY, accepted, advance, archive_unit, package_of, submit
from tests.support.stages import NAMES, failing, halted, killed, receive_unit

STAGES = [name for name in NAMES if name not in ("Modify", "Reject")]


def assert_whole(*sips_):
    assert Aip.objects.count() == sum(sip.code == "000" for sip in sips_)
    numbers = sorted(RegisterEntry.objects.values_list("number", flat=True))
    assert numbers == list(range(1, sum(bool(sip.code) for sip in sips_) + 1))
    for sip in sips_:
        assert sip.finished_at
        if sip.aip:
            assert stored_files.read(sip, layout.SIGNED_RDV) in package_of(sip.aip).values()


@pytest.mark.parametrize("after", [False, True])
@pytest.mark.parametrize("stage", STAGES)
def test_a_death_in_any_stage_still_gives_one_rdv_and_one_aip(stage, after):
    sip = advance(killed(receive_unit("1"), stage, after=after))
    assert sip.state == "ARCHIVED"
    assert_whole(sip)


@pytest.mark.parametrize("stage", STAGES)
def test_a_fault_is_shown_and_retried_and_never_becomes_a_verdict(stage):
    sip = receive_unit("1")
    with failing(stage, OSError("disco pieno")):
        advance(sip)
    assert (sip.stage, sip.transition, sip.finished_at) == (stage, "RUNNING", None)
    assert "disco pieno" in sip.reason
    assert sip.due_at > timezone.now()
    assert (advance(sip).code, sip.reason) == ("000", "")
    assert [event.outcome for event in events.history(sip.uuid)].count("ERROR") == 1
    assert_whole(sip)


@pytest.mark.parametrize("name", ["rdv.xml", "rdv.xml.p7m", "aip.xml", "aip.xml.p7m", "record.json"])
def test_a_disk_that_fills_in_the_middle_of_a_batch_loses_no_evidence(monkeypatch, name):
    sip, link = receive_unit("1"), disk._link

    def full(source, target):
        if target.name == name:
            raise OSError("disco pieno")
        return link(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(disk, "_link", full)
        assert "disco pieno" in advance(sip).reason
    assert all(stores.archive().exists(key) for key in sip.evidence)
    assert_whole(advance(sip))
    package = package_of(sip.aip)
    assert all(package[name] in package[f"{name}.p7m"] for name in ("indiceAIP_DigiP.xml", "sip/SIP-UD/RdV.xml"))


def test_a_lasting_fault_shows_as_an_error_and_still_heals_by_itself():
    sip = halted(receive_unit("1"), "Firma AIP")
    assert list(Sip.objects.stopped()) == list(Sip.objects.pending()) == [sip]
    assert advance(sip).state == "ARCHIVED"


def test_a_sip_is_archived_only_once_the_replica_holds_it(settings, tmp_path):
    replica = tmp_path / "replica"
    replica.write_text("not a folder")
    settings.REPLICA_URLS = [str(replica)]
    sip = advance(receive_unit("1"))
    assert (sip.transition, sip.aip, Aip.objects.count()) == ("RUNNING", None, 0)
    replica.unlink()
    assert advance(sip).transition == "COMPLETE"
    assert stores.replicas()[0].sizes(sip.folder) == stores.archive().sizes(sip.folder)


def test_a_file_that_we_lost_is_our_fault():
    sip = receive_unit("1")
    stores.archive().remove(f"{sip.folder}/{sip.files[0].stored}")
    assert (advance(sip).code, sip.faults) == ("", 1)


def test_a_sip_that_keeps_killing_its_worker_is_set_aside_until_restored():
    sip = receive_unit("1")
    for _ in range(policies.SIP.attempts + 1):
        killed(sip, "Detect")
    assert (sip.transition, sip.due_at, sip.code) == ("ERROR", None, "")
    assert advance(sip).transition == "ERROR"
    restart.restore(sip)
    assert advance(sip).state == "ARCHIVED"


def test_a_second_message_does_nothing():
    sip = Sip.objects.get(aip=archive_unit())
    before = events.history(sip.uuid).count()
    assert events.history(advance(sip).uuid).count() == before


def test_a_sip_has_one_owner_and_the_sweep_leaves_it_to_them():
    owned, forgotten, fresh = receive_unit("1"), receive_unit("2"), receive_unit("3")
    Sip.objects.exclude(pk=fresh.pk).update(due_at=timezone.now() - timedelta(minutes=1))
    Sip.objects.filter(pk=fresh.pk).update(due_at=timezone.now() + timedelta(minutes=1))
    other = connections.create_connection("default")
    try:
        other.cursor().execute("SELECT pg_advisory_lock(%s)", [locks._number(scheduling.lock_name(owned.uuid))])
        assert advance(owned).state == "RECEIVED"
        assert scheduling.sweep() == 1
    finally:
        other.close()
    assert advance(forgotten).state == "ARCHIVED"


@pytest.mark.parametrize("seed", range(6))
def test_any_order_of_work_and_accidents_reaches_the_same_sound_end(configure, seed):
    configure(ingest_check_chiave=False, ingest_hash_check_enable=False)
    chance, received = random.Random(seed), []
    for _ in range(25):
        number, accident = chance.choice("12"), chance.random()
        if len(received) < 2 or accident < 0.2:
            received.append(receive_unit(number, valid=chance.random() < 0.7))
        elif accident < 0.4:
            received.append(accepted(submit(sips.modification(number), path=MODIFY)))
        elif accident < 0.6:
            killed(chance.choice(received), chance.choice(NAMES), after=chance.random() < 0.5)
        elif accident < 0.8:
            with failing(chance.choice(NAMES), OSError("guasto")):
                advance(chance.choice(received))
        else:
            advance(chance.choice(received))
    for sip in received * 3:
        advance(sip)

    assert_whole(*received)
    for number in "12":
        archived = [sip for sip in received if sip.number == number and sip.aip]
        assert [sip.hierarchy for sip in archived].count("P") == bool(archived)
        versions = [sip.aip.version for sip in archived if sip.is_modification]
        assert versions == list(range(2, len(versions) + 2))
