"""When in doubt, a disposal destroys nothing and records nothing."""

import pytest

from aip.disposal import decisions, erasure, removal
from aip.disposal.effects import Refused
from aip.disposal.models import Action, Step
from digip.storage import pause, stores
from tests.support.aggregations import archive_units
from tests.support.custody import lose_folder, submitted_key
from tests.support.disposal import approved, authorised, fates, hold, manager


def test_no_file_is_destroyed_once_every_copy_has_lost_the_order():
    (aip,) = archive_units(1)
    proposal, key = approved(), submitted_key(aip)
    removal.advance(proposal.pk, seconds=0)
    lose_folder(Step.objects.get(action=Action.ORDER).folder)
    with pytest.raises(FileNotFoundError, match="No copy has the order"):
        erasure.erase(proposal.items.all())
    assert (fates(proposal), [store.exists(key) for store in stores.copies()]) == ({"1": "ORDERED"}, [True, True])


@pytest.mark.parametrize("folder", ["", "/"])
def test_a_folder_with_no_name_is_not_the_whole_work_area(folder):
    stores.work().put("cestino/a/atto.pdf", [b"atto"])
    with pytest.raises(ValueError, match="whole store"):
        erasure.erase_work_folder(folder)
    assert stores.work().exists("cestino/a/atto.pdf")


def test_nothing_is_approved_or_lifted_while_the_catalogue_is_behind():
    archive_units(1)
    proposal, placed = authorised(), hold()
    steps = Step.objects.count()
    pause.begin("Prova.")
    for decide in (lambda: approved(proposal), lambda: decisions.release_hold(placed, "Sentenza", manager())):
        with pytest.raises(Refused):
            decide()
    assert Step.objects.count() == steps
    pause.end()
    decisions.release_hold(placed, "Sentenza", manager())
    assert approved(proposal).state == "APPROVED"


def test_a_hold_is_lifted_once():
    archive_units(1)
    placed = hold()
    decisions.release_hold(placed, "Sentenza", manager())
    with pytest.raises(Refused):
        decisions.release_hold(placed, "Di nuovo", manager())
    assert Step.objects.filter(subject=placed.uuid).count() == 2
