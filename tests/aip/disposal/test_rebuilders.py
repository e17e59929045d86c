"""What a rebuild and an audit make of a disposal."""

import shutil

import pytest
from django.db import transaction

from aip.disposal import decisions, removal
from aip.disposal.models import Hold, Item, Proposal, Step
from aip.models import Aip
from digip.journal import events
from digip.storage import stores
from ingest.models import RegisterEntry, Sip
from tests.support import ingest, sips
from tests.support.aggregations import archive_fascicolo, archive_units
from tests.support.custody import command, lose_database
from tests.support.disposal import (
    approved,
    authorised,
    carried_out,
    fates,
    files_holding,
    hold,
    manager,
    operator,
    proposed,
)

SUBJECT = "Sussidio riservatissimo"


def succeeds(*arguments):
    status, output = command(*arguments)
    assert status == 0, output


def state():
    def rows(model, *order, but=()):
        names = [f.name for f in model._meta.fields if not f.is_relation and f.name not in ("id", "erased_at", *but)]
        return list(model.objects.order_by(*order).values(*names))

    return [
        *(rows(Proposal, "uuid"), rows(Item, "proposal__uuid", "position"), rows(Hold, "uuid"), rows(Step, "folder")),
        *(
            rows(RegisterEntry, "number"),
            sorted(Aip.objects.values_list("uuid")),
            sorted(Sip.objects.values_list("uuid")),
        ),
    ]


@pytest.mark.parametrize("configuration", [False, True])
def test_a_rebuild_restores_proposals_in_every_state_holds_and_the_whole_register(configuration):
    (gone,) = archive_units(1, register="A")
    ingest.archive_modification("1", sips.pdfs(1), register="A")
    archive_units(2, 3, register="A")
    archive_units(4, 5, register="B")
    archive_units(6, register="C")
    archive_fascicolo("F1", ["1"], register="A", closed="2026-06-30", retention_years=10)
    succeeds("seal")
    done = approved(authorised(proposed(register="A")))
    hold(number="2")
    decisions.release_hold(hold(number="3"), "Sentenza definitiva", manager())
    assert fates(carried_out(done)) == {"1": "REMOVED", "2": "HELD", "3": "REMOVED"}
    decisions.withdraw(authorised(proposed(register="B")), [1], operator())
    decisions.cancel(proposed(register="C"), operator())
    proposed(register="C")
    archive_units(1, register="A")
    before, history = state(), [events.describe(event) for event in events.history(done.uuid)]
    succeeds("audit")

    lose_database(configuration=configuration)
    for _ in range(2):
        succeeds("rebuild")
        assert state() == before
    assert [events.describe(event) for event in events.history(done.uuid)] == history
    assert events.history(gone.uuid).last().action == "disposal"
    succeeds("audit")


def test_a_stale_replica_brings_nothing_back_not_even_through_a_repair(data_folder, tmp_path):
    archive_units(1, subject=SUBJECT)
    ingest.archive_modification("1")
    shutil.copytree(data_folder / "replica", tmp_path / "backup")
    carried_out()
    (successor,) = archive_units(1)
    shutil.rmtree(data_folder / "replica")
    shutil.copytree(tmp_path / "backup", data_folder / "replica")
    lose_database()
    succeeds("rebuild")
    succeeds("audit", "--repair")
    assert [aip.uuid for aip in Aip.objects.all()] == [successor.uuid]
    assert all(path.is_relative_to(data_folder / "replica") for path in files_holding(SUBJECT.encode()))


@pytest.mark.parametrize("removed", [[], ["opening.json"], ["record.json"], ["record.json", "opening.json", "aip.xml"]])
def test_a_removal_cut_short_by_the_loss_of_the_database_is_finished_after_the_rebuild(removed):
    (aip,) = archive_units(1, subject=SUBJECT)
    removal.advance(approved().pk, seconds=0)
    for name in removed:
        stores.archive().remove(f"{aip.folder}/{name}")
    lose_database()
    succeeds("rebuild")
    assert (Aip.objects.count(), Sip.objects.count(), RegisterEntry.objects.count()) == (0, 0, 1)
    assert carried_out(Proposal.objects.get()).state == "DONE"
    assert files_holding(SUBJECT.encode()) == []


def test_a_database_from_before_the_disposal_loses_the_record_in_the_rebuild():
    archive_units(1)
    savepoint = transaction.savepoint()
    carried_out()
    transaction.savepoint_rollback(savepoint)
    assert Aip.objects.count() == 1
    succeeds("rebuild")
    assert (Aip.objects.count(), Sip.objects.count(), Proposal.objects.get().state) == (0, 0, "DONE")
    succeeds("audit")
