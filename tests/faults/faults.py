"""Each fault is applied while the load runs, makes sure that it struck, and returns once it is over."""

import contextlib
import errno
import os
import time

import psutil
import redis

from tests.faults import traps
from tests.faults.load import INVALID, MODIFICATION, PATIENCE, UNIT
from tests.support.service import wait_for

STAGES = (
    *("Modify", "Load", "Detect", "Rule", "Esiti", "Firma RdV", "Marca", "Reject"),
    *("Transformation", "Generate AIP", "Firma AIP", "Generate Complete"),
)
AT_THE_END = 99


def _each(processes, action):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            action(process)


def _in_mid_flight(rig):
    rig.load.await_more()
    time.sleep(rig.random.uniform(0, 0.3))


def lay_trap(rig, place, after_files):
    """Sends a SIP that will kill its process there."""
    number = rig.load.new_number()
    if place == "Modify":
        rig.load.send(UNIT, number)
    traps.lay(rig.traps, number, place, after_files)
    rig.load.send({"Modify": MODIFICATION, "Reject": INVALID}.get(place, UNIT), number)


def await_deaths(rig, but=0):
    wait_for(lambda: len(traps.unsprung(rig.traps)) <= but, PATIENCE)


def kill_whole(rig, part):
    """`web`, `ingest` or `postgresql`: the first process and all below it."""
    _in_mid_flight(rig)
    _each(rig.family(part), psutil.Process.kill)
    rig.load.await_more()


def kill_one(rig, part):
    """One process, which may be the first and leave orphans."""
    _in_mid_flight(rig)
    _each([rig.random.choice(rig.family(part))], psutil.Process.kill)
    rig.load.await_more()


def kill_everything(rig):
    _in_mid_flight(rig)
    rig.service.crash()
    rig.service.start()


def empty_redis(rig):
    workers = rig.family("ingest")
    with redis.Redis.from_url(rig.redis_url) as client:
        _each(workers, psutil.Process.suspend)
        try:
            rig.load.press_until(lambda: client.llen("ingest") >= 3)
            client.flushall()
        finally:
            _each(workers, psutil.Process.resume)


def deliver_twice(rig):
    """To both kinds of worker at once, for SIPs on their way and for finished ones."""
    for _ in range(5):
        rig.load.await_more(1)
        latest = rig.rows("SELECT uuid::text FROM ingest_sip ORDER BY id DESC LIMIT 4")
        for queue in ("bulk", "ingest"):
            rig.deliver(*[("ingest.tasks.advance", uuid) for (uuid,) in latest] * 2, queue=queue)


def _await_faults(rig, cause, count=2):
    """Until so many SIPs show that they are held up for that reason."""
    condition = "ingest_sip WHERE finished_at IS NULL AND reason ~ %s"
    wait_for(lambda: rig.count(condition, cause) >= count, PATIENCE)


def _hang_up(reply):
    raise TimeoutError  # http.server then closes the connection, and prints no traceback


@contextlib.contextmanager
def _tsa_away(rig):
    """It takes the request, and hangs up."""
    rig.tsa.tamper, usual = _hang_up, rig.tsa.tamper
    try:
        _await_faults(rig, "TimestampError|StampingPaused")
        yield
    finally:
        rig.tsa.tamper = usual


def take_tsa_away(rig):
    with _tsa_away(rig):
        rig.load.await_more()


def _point(link, target):
    draft = link.with_name("draft")
    draft.symlink_to(target)
    draft.replace(link)


def take_replica_away(rig):
    _point(rig.replica_link, os.devnull)
    try:
        later = rig.load.send(UNIT, rig.load.new_number())
        wait_for(lambda: rig.count("ingest_sip WHERE uuid = %s AND faults > 0", later), PATIENCE)
        _await_faults(rig, "NotADirectoryError")
        assert not rig.count("aip_aip WHERE sip = %s", later), "archived without its replica"
    finally:
        _point(rig.replica_link, rig.replica)


def fill_disk(rig):
    """The TSA first holds some SIPs back, so that the disk fills under the pipeline as well as under receipts."""
    with contextlib.ExitStack() as full:
        with _tsa_away(rig):
            unanswered = rig.load.unanswered
            top_up = full.enter_context(_no_space(rig) if rig.has_own_disk else _no_large_files(rig))
        held_up = "ingest_sip WHERE reason ~ 'No space left|File too large'"
        rig.load.press_until(lambda: top_up() or (rig.load.unanswered > unanswered and rig.count(held_up)))


@contextlib.contextmanager
def _no_space(rig):
    def top_up():
        try:
            while ballast.write(bytes(1024**2)):
                pass
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise

    with (path := rig.disk / "ballast").open("wb", buffering=0) as ballast:
        path.unlink()
        top_up()
        yield top_up


@contextlib.contextmanager
def _no_large_files(rig):
    processes = [*rig.family("web"), *rig.family("ingest")]
    soft, hard = processes[0].rlimit(psutil.RLIMIT_FSIZE)
    _each(processes, lambda process: process.rlimit(psutil.RLIMIT_FSIZE, (500, hard)))
    try:
        yield lambda: None
    finally:
        _each(processes, lambda process: process.rlimit(psutil.RLIMIT_FSIZE, (soft, hard)))
