import contextlib
import dataclasses
import json
import time
from datetime import timedelta

import pytest
import redis
from django.conf import settings
from django.db import connections

from access.dips import ordering
from aip.custody import renaming, tasks
from digip.celery import Queue, app
from digip.database import locks
from digip.jobs import policies, turns
from digip.jobs.policies import Policy
from digip.stamping.breaks import StampingPaused
from digip.storage import pause
from ingest.pipeline import scheduling
from tests.support.ingest import archive_unit
from tests.support.producers import make_user
from tests.support.stages import Death, receive_unit

pytestmark = pytest.mark.django_db

JOB = Policy("Trial", timedelta(minutes=1), "trial:{}", seconds=60)
TABLE = {name: policy for name, policy in vars(policies).items() if isinstance(policy, Policy)}


@contextlib.contextmanager
def another_worker_with(name):
    other = connections.create_connection("default")
    try:
        other.cursor().execute("SELECT pg_advisory_lock(%s)", [locks._number(name)])
        yield other
    finally:
        other.close()
    while locks.held([name]):  # The server notices a moment later.
        time.sleep(0.01)


def gets_a_turn(policy, subject=None, **options):
    with turns.take(policy, subject, **options) as turn:
        return bool(turn)


def test_a_subject_has_one_worker_and_is_free_once_that_one_is_gone():
    with another_worker_with("trial:1"):
        assert (gets_a_turn(JOB, 1), gets_a_turn(JOB, 2)) == (False, True)
    assert gets_a_turn(JOB, 1)


def test_the_lock_is_held_for_the_turn_and_freed_however_it_ends():
    with contextlib.suppress(Death), turns.take(JOB, 1), turns.catching(JOB, 1) as caught:
        during = locks.held(["trial:1"])
        raise Death
    assert (during, locks.held(["trial:1"]), caught.fault) == ({"trial:1"}, set(), "")


def test_a_job_waits_for_what_its_policy_names():
    kinds = [dataclasses.replace(JOB, waits_while=each) for each in (pause.rebuilding, pause.is_on, None)]
    with another_worker_with(pause.REBUILD_LOCK):
        assert [gets_a_turn(policy) for policy in kinds] == [False, True, True]
    pause.begin("A trial.")
    assert [gets_a_turn(policy) for policy in kinds] == [False, False, True]


def test_a_rebuild_works_despite_the_pause_but_not_despite_the_lock():
    pause.begin("A trial.")
    with another_worker_with("trial:1"):
        assert [gets_a_turn(JOB, subject, despite_pause=True) for subject in (1, 2)] == [False, True]


def test_a_turn_lasts_as_long_as_its_policy_or_its_caller_says(monkeypatch):
    with turns.take(JOB, 1) as usual, turns.take(JOB, 2, seconds=0) as short:
        assert (usual.is_over, short.is_over) == (False, True)
        later = time.monotonic() + 60
        monkeypatch.setattr(turns.time, "monotonic", lambda: later)
        assert usual.is_over


def test_a_fault_is_logged_whole_and_shown_without_the_servers_paths(caplog):
    path = settings.DATA_FOLDER / "archive" / "file"
    with turns.catching(JOB, 7) as caught:
        path.read_bytes()
    assert caught.fault == "FileNotFoundError: [Errno 2] No such file or directory: '[…]'"
    assert "Trial 7 met a fault" in caplog.text
    assert str(path) in caplog.text


@pytest.mark.parametrize(
    ("error", "shown"),
    [(OSError("a\0b"), "a\ufffdb"), (OSError("x" * 2000), "x" * 1000), (KeyError(), "KeyError")],
)
def test_a_fault_always_has_a_text_that_a_row_can_hold(error, shown):
    with turns.catching(dataclasses.replace(JOB, names_error=False), 1) as caught:
        raise error
    assert caught.fault == shown


@pytest.mark.parametrize(("error", "known"), [(OSError("full"), "OSError: full"), (StampingPaused("down"), "")])
def test_a_fault_that_was_logged_before_is_kept_and_not_logged_again(caplog, error, known):
    with turns.catching(JOB, 1, known=known) as caught:
        raise error
    assert (caught.fault.endswith(str(error)), caplog.text) == (True, "")


def test_the_rest_after_a_fault_doubles_up_to_its_limit():
    rests = [policies.SIP.pause_after(faults).total_seconds() for faults in (1, 2, 3, 8, 9, 10**6)]
    assert rests == [2, 4, 8, 256, 300, 300]
    assert policies.DIP.pause_after(4) == timedelta(minutes=1)


def test_a_sweep_leaves_a_subject_to_its_worker_until_that_one_dies():
    with another_worker_with("trial:2"):
        assert turns.unattended(JOB, [3, 2, 1]) == [3, 1]
        assert turns.unattended(JOB, ["a", "bb"], len) == ["a"]
    assert turns.unattended(JOB, [3, 2, 1]) == [3, 2, 1]


def test_a_sweep_with_nothing_due_asks_nothing(django_assert_num_queries):
    with django_assert_num_queries(0):
        assert turns.unattended(JOB, []) == []


def test_a_scheduled_job_is_a_bulk_task_that_runs_only_with_a_turn(monkeypatch):
    calls = []
    monkeypatch.setattr(renaming, "record_changes", lambda: calls.append(locks.held(["renaming"])))
    app.finalize()
    entry = app.conf.beat_schedule["aip.custody.tasks.record_new_names"]
    assert (entry["schedule"], entry["options"]["queue"]) == (60, Queue.BULK)
    with another_worker_with("renaming"):
        tasks.record_new_names()
    tasks.record_new_names.apply(throw=True)
    pause.begin("A trial.")
    tasks.record_new_names()
    assert calls == [{"renaming"}]


def test_a_nudge_by_name_reaches_a_task_that_exists(producer, django_capture_on_commit_callbacks):
    make_user(producer, clearance=9)
    sip, aip = receive_unit("9"), archive_unit()
    with django_capture_on_commit_callbacks(execute=True):
        scheduling.nudge(sip)
        dip = ordering.order(sip.user, [aip.uuid], "single")
    app.loader.import_default_modules()
    with redis.Redis.from_url(settings.REDIS_URL) as client:
        sent = [json.loads(client.lpop(queue))["headers"] for queue in (Queue.INGEST, Queue.BULK)]
    assert [(app.tasks[each["task"]].__name__, each["argsrepr"]) for each in sent] == [
        ("advance", repr((str(sip.uuid),))),
        ("build_dip", repr((str(dip.uuid),))),
    ]


def test_the_locks_keep_the_names_that_an_older_worker_uses():
    assert {policy.lock_name("x") for policy in TABLE.values()} >= {
        *("sip:x", "flusso:x", "dip:x", "restitution:x", "proposal:x", "serie-request:x"),
        *("flusso:rdv", "digest", "audit", "census", "renaming"),
    }
