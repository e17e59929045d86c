from contextlib import suppress

import pytest
from django.dispatch import receiver

from aip.custody import absences, replication
from aip.disposal import participants, removal, retention
from aip.disposal.models import Fate, State
from aip.models import Aip
from aip.serie import survey
from aip.serie.models import Serie
from digip.questions import Unanswered
from digip.storage import recovery, stores
from ingest.models import Sip
from tests.support.aggregations import archive_units
from tests.support.disposal import approved, carried_out, fates, selected


def tried_without_the_last_participant(question, monkeypatch):
    proposal = approved()
    with monkeypatch.context() as patch, suppress(Unanswered):
        patch.setattr(question, "joined", question.joined[:-1])
        removal.advance(proposal.pk)
    proposal.refresh_from_db()
    return proposal


@pytest.mark.parametrize(
    "question",
    [retention.confirming, participants.securing, participants.collecting, participants.forgetting],
    ids=lambda question: question.name,
)
def test_nothing_is_ordered_while_a_participant_is_missing(question, monkeypatch):
    (aip,) = archive_units("1")

    proposal = tried_without_the_last_participant(question, monkeypatch)

    assert (proposal.state, proposal.items.listed().count()) == (State.APPROVED, 1)
    assert (Aip.objects.count(), Sip.objects.count()) == (1, 1)
    assert all(store.exists(aip.index_entry.key) for store in stores.copies())


@pytest.mark.parametrize("question", [participants.erasing, participants.erasing_subjects], ids=lambda each: each.name)
def test_a_disposal_is_not_reported_done_until_every_participant_has_erased(question, monkeypatch):
    archive_units("1")

    proposal = tried_without_the_last_participant(question, monkeypatch)

    assert (proposal.state, fates(proposal)) == (State.APPROVED, {"1": Fate.ORDERED})
    assert carried_out(proposal).state == State.DONE


@pytest.mark.parametrize(
    ("question", "act"),
    [
        (retention.confirming, lambda producer: archive_units("1") and selected()),
        (survey.arriving, lambda producer: survey.survey(Serie(producer=producer, register="DET", year=2026))),
        (absences.sought, lambda producer: absences.in_other_layers(unfinished=True)),
        (recovery.refilled, lambda producer: replication.settle_unfinished(print)),
    ],
    ids=["confirming", "arriving", "sought", "refilled"],
)
def test_silence_is_not_taken_for_an_answer(question, act, producer, monkeypatch):
    monkeypatch.setattr(question, "joined", [])

    with pytest.raises(Unanswered, match=question.name):
        act(producer)


def test_a_program_connected_to_the_released_signals_still_takes_part(producer):
    kept, going = archive_units("1", "2")
    handed_back = []

    @receiver(participants.securing)
    def secure(sender, producer, records, **_):
        return {(kept.kind, kept.key)}

    @receiver(participants.collecting)
    def collect(sender, records, **_):
        return {record: participants.Share(lasting={"theirs": record[1].number}) for record in records}

    @receiver(participants.forgetting)
    def forget(sender, aips, lasting, **_):
        handed_back.extend([*aips.values_list("uuid", flat=True), *(each for each in lasting if "theirs" in each)])
        return []

    try:
        assert fates(carried_out()) == {"1": "IN_USE", "2": "REMOVED"}
        assert handed_back == [going.uuid, {"theirs": "2"}]
        assert participants.ask(participants.securing, producer=producer, records=[]) == [
            set(),
            {(kept.kind, kept.key)},
        ]
    finally:
        participants.securing.disconnect(secure)
        participants.collecting.disconnect(collect)
        participants.forgetting.disconnect(forget)
