"""What two machines, and two schedulers, do to get along."""

from datetime import timedelta
from unittest import mock

import pytest
from celery.beat import PersistentScheduler, ScheduleEntry
from celery.schedules import crontab

from digip import seal
from digip.celery import app
from digip.operations import chores, presence
from digip.operations.scheduler import SharedScheduler
from digip.signatures.signing.folder import SealFolder
from digip.signatures.signing.signatories import Signatory
from digip.storage import stores
from tests.support.seals import issue


def test_each_machine_comes_to_know_the_roots_and_signatories_of_the_others(settings, tmp_path):
    roots = {name: issue(name, ca=True).certificate for name in ("a", "b")}
    people = {name: Signatory(Signatory.of(root).der, f"urn:{name}") for name, root in roots.items()}
    for name, root in roots.items():
        SealFolder(tmp_path / name).remember(root)
        SealFolder(tmp_path / name).allow(people[name])
    stores.work().put("seal-roots/notes.txt", [b"not a certificate"])
    for name in ("a", "b", "a", "new"):
        settings.SEAL_FOLDER = tmp_path / name
        chores.exchange_roots()
    for name in ("a", "b", "new"):
        settings.SEAL_FOLDER = tmp_path / name
        assert set(seal.roots()) == set(roots.values())
        assert seal.folder().signatories().members == set(people.values())


@pytest.mark.usefixtures("servers")
@pytest.mark.parametrize("schedule", [timedelta(minutes=1), crontab(hour=3, minute=20)])
def test_of_two_schedulers_one_sends_each_turn_and_the_claim_ends_before_the_next(schedule):
    entry = ScheduleEntry("sweep", "sweep", schedule=schedule, app=app)
    with mock.patch.object(PersistentScheduler, "apply_entry") as send:
        for _ in range(2):
            SharedScheduler(app, lazy=True).apply_entry(entry)
    assert send.call_count == 1
    assert 0 < presence.client().ttl("digip:turn:sweep") < 60
