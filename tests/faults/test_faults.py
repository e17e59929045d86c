import contextlib
import shutil
import sys
import time

import pytest

from digip.jobs import policies
from ingest.pipeline import stages
from tests.faults import faults, traps
from tests.faults.invariants import breaches
from tests.faults.load import MODIFICATION, PATIENCE, UNIT
from tests.faults.rig import rigged
from tests.support.service import wait_for

_APPROVE_A_DISPOSAL = """
from tests.support import disposal
disposal.approved()
"""


@pytest.fixture(scope="module")
def rig():
    with rigged() as shared:
        yield shared


@contextlib.contextmanager
def under_load(rig):
    with rig.load.running():
        yield
    assert breaches(rig) == [], rig.service.log.read_text()[-3000:]


def test_a_worker_is_killed_in_each_stage(rig):
    assert tuple(stage.name for stage in stages.STAGES) == faults.STAGES
    # Once a file is stored and not yet recorded, or else at the end; then in the middle of filling the replica.
    moments = [*((stage, 1) for stage in faults.STAGES), ("Marca", faults.AT_THE_END), ("Generate Complete", 5)]
    with under_load(rig):
        for moment in moments:
            faults.lay_trap(rig, *moment)
        faults.await_deaths(rig)
    assert {log.read_text().strip() for log in rig.traps.glob("*.sprung")} >= set(faults.STAGES)


def test_the_web_server_is_killed(rig):
    with under_load(rig):
        # With half the files stored; with the opening record but no commit; committed but not answered.
        for after_files in (3, 5, faults.AT_THE_END):
            faults.lay_trap(rig, traps.RECEIPT, after_files)
        faults.await_deaths(rig)
        faults.kill_whole(rig, "web")


def test_postgresql_is_killed(rig):
    with under_load(rig):
        faults.kill_whole(rig, "postgresql")
    assert "automatic recovery" in (rig.service.data / "logs" / "postgresql.log").read_text()


@pytest.mark.parametrize(
    "fault",
    [faults.kill_everything, faults.empty_redis, faults.deliver_twice, faults.take_replica_away, faults.take_tsa_away],
)
def test_nothing_is_lost_or_doubled_when_we(rig, fault):
    with under_load(rig):
        fault(rig)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs a user namespace or prlimit, which only Linux has")
def test_the_disk_fills_up(rig):
    with under_load(rig):
        faults.fill_disk(rig)


def test_a_sip_that_keeps_killing_its_worker_is_set_aside_and_blocks_no_others(rig):
    number = rig.load.new_number()
    traps.lay(rig.traps, number, "Detect", again=True)
    with rig.load.running():
        uuid = rig.load.send(UNIT, number)
        rig.load.await_more(4)
    wait_for(lambda: not rig.count("ingest_sip WHERE due_at IS NOT NULL"), PATIENCE)
    assert rig.rows("SELECT uuid::text, transition FROM ingest_sip WHERE finished_at IS NULL") == [(uuid, "ERROR")]
    assert len(traps.sprung(rig.traps, number)) == policies.SIP.attempts

    (rig.traps / number).unlink()
    rig.shell(f"from ingest import models, ripristino; ripristino.restore(models.Sip.objects.get(uuid='{uuid}'))")
    assert breaches(rig) == []


def test_a_worker_is_killed_in_a_disposal_before_its_order_commits_and_among_the_files(rig):
    numbers = [rig.load.new_number() for _ in range(2)]
    going = {rig.load.send(UNIT, number, retention_years=1) for number in numbers}
    going.add(rig.load.send(MODIFICATION, numbers[0]))
    assert breaches(rig) == []
    traps.lay(rig.traps, traps.ORDER, traps.ORDER, after_files=4)
    traps.lay(rig.traps, traps.ERASURE, traps.ERASURE, after_files=15)

    def is_done():
        rig.deliver(("aip.disposal.tasks.sweep",))
        time.sleep(1)
        return rig.count("disposal_proposal WHERE state = 'DONE'")

    with under_load(rig):
        rig.shell(_APPROVE_A_DISPOSAL)
        rig.disposed |= going
        wait_for(is_done, PATIENCE)
        faults.await_deaths(rig)
    assert rig.count("disposal_step WHERE action = 'order'") == 1


def test_the_checks_themselves_notice_a_stray_file_and_a_lost_sip(rig):
    uuid = rig.load.send(UNIT, rig.load.new_number())
    assert breaches(rig) == []
    ((folder,),) = rig.rows("SELECT folder FROM ingest_sip WHERE uuid = %s", uuid)
    shutil.copytree(rig.archive / folder, twin := rig.archive / f"{folder}.2")
    rig.load.promises["unknown"] = rig.load.promises[uuid]
    found = " ".join(breaches(rig))
    shutil.rmtree(twin)
    del rig.load.promises["unknown"]
    for words in ("unknown is lost", "exactly one RdV", "AIPs are not those", "differs in the replica", "is stray"):
        assert words in found


def test_the_audit_finds_everything_sound(rig):
    rig.load.send(UNIT, rig.load.new_number())
    assert breaches(rig) == []
    rig.service.run("audit")
