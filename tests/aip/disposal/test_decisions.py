import subprocess

import pytest
from django.db import IntegrityError, transaction

from aip.disposal import decisions
from aip.disposal.effects import Refused
from aip.disposal.models import Proposal, Step
from aip.models import Aip
from digip.journal import events
from digip.producers.models import User
from digip.storage.models import Holding
from tests.support.aggregations import archive_units
from tests.support.disposal import (
    AUTHORISATION,
    approved,
    authorised,
    carried_out,
    document,
    fates,
    files_holding,
    manager,
    operator,
    proposed,
)
from tests.support.producers import make_user
from tests.support.tools import needs


@pytest.fixture(autouse=True)
def units(producer):
    return archive_units(1, 2, subject="Sussidio a persona bisognosa")


def test_the_list_is_a_spreadsheet_without_the_content_or_live_formulas():
    archive_units(3, register="=SOMMA")
    lines = document(proposed(), "elenco.csv").decode("utf-8-sig").splitlines()
    assert lines[1].startswith("1;Unità documentaria;'=SOMMA-2026-3;Determina;1.4;02/03/2026;10;")
    assert len(lines) == 4
    assert "Sussidio" not in "".join(lines)


@needs("pdftotext")
def test_what_is_taken_off_the_list_leaves_its_pdf_and_is_kept():
    proposal = authorised()
    decisions.withdraw(proposal, [2], operator())
    text = subprocess.run(["pdftotext", "-", "-"], input=document(proposal, "elenco.pdf"), capture_output=True).stdout
    assert b"DET-2026-1" in text
    assert b"DET-2026-2" not in text
    assert fates(carried_out(approved(proposal))) == {"1": "REMOVED", "2": "WITHDRAWN"}
    assert [aip.number for aip in Aip.objects.all()] == ["2"]


@pytest.mark.parametrize("positions", [[], [7], [1, 2]])
def test_a_withdrawal_of_nothing_or_of_everything_is_refused_and_leaves_no_folder(positions):
    proposal, before = proposed(), Holding.objects.count()
    with pytest.raises(Refused):
        decisions.withdraw(proposal, positions, operator())
    assert (set(fates(proposal).values()), Holding.objects.count()) == ({"LISTED"}, before)


def test_the_authorisation_is_preserved_in_every_copy():
    authorised()
    assert [path.name for path in files_holding(AUTHORISATION)] == ["autorizzazione.pdf"] * 2


@pytest.mark.parametrize("stage", [proposed, authorised])
def test_nothing_is_removed_before_approval(stage):
    carried_out(stage())
    assert Aip.objects.count() == 2


def test_approval_needs_the_authorisation_and_a_live_proposal():
    proposal = proposed()
    with pytest.raises(Refused):
        approved(proposal)
    decisions.cancel(authorised(proposal), operator())
    with pytest.raises(Refused):
        approved(proposal)


def test_only_a_responsabile_who_did_not_propose_may_approve(producer):
    proposal = authorised(proposed(manager()))
    User.objects.filter(username="responsabile").update(username="altro-nome")
    program = make_user(producer, "programma", roles=["MANAGER"], is_application=True)
    for user in (operator(), User.objects.get(username="altro-nome"), program):
        with pytest.raises(Refused):
            decisions.approve(proposal, user, 2)
    decisions.approve(proposal, make_user(producer, "vice", roles=["MANAGER"]), 2)


def test_an_approver_who_saw_an_older_page_must_look_again():
    proposal = authorised(authorised())
    with pytest.raises(Refused):
        decisions.approve(proposal, manager(), 2)


def test_the_database_itself_wants_a_second_person_and_an_authorisation():
    proposal = proposed()

    def refuses(constraint, **fields):
        with pytest.raises(IntegrityError, match=constraint), transaction.atomic():
            Proposal.objects.update(state="APPROVED", **fields)

    refuses("approved_first", approver=manager(), approver_name="responsabile")
    authorised(proposal)
    refuses("approved_first")
    refuses("second_person", approver_name="operatrice")
    refuses("second_person", approver=operator(), approver_name="altro-nome")


def test_every_step_is_in_the_journal_with_its_author(units):
    proposal = carried_out()
    assert [event.actor for event in events.history(proposal.uuid)] == [
        "operatrice",
        "operatrice",
        "responsabile",
        "",
        "",
    ]
    assert [step.action for step in Step.objects.all()] == ["propose", "authorise", "approve", "order", "report"]
    for subject in (units[0].uuid, units[0].sip):
        assert str(proposal) in events.history(subject).last().message
