"""Near keys, and who may modify a record."""

from dataclasses import replace

import pytest
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext

from aip.keys import Key, Kind
from aip.models import Aip
from ingest.checks.records import Records
from ingest.kip import Topic
from ingest.models import Origin, Sip
from ingest.pipeline import restart
from ingest.pipeline.modify import NO_SUCH_KEY
from tests.support import sips
from tests.support.custody import command, lose_database
from tests.support.esiti import text_of
from tests.support.flusso import deposit, proprietary_package, unit_package
from tests.support.ingest import (
    MODIFY,
    MODIFY_FASCICOLO,
    SUBMIT_FASCICOLO,
    accepted,
    advance,
    process,
    refused,
    submit,
    warnings,
)
from tests.support.producers import make_producer, make_user

FILES = sips.pdfs(1)
NOTHING_TO_MODIFY = ("NO_MODIFICA", NO_SUCH_KEY)


@pytest.fixture(autouse=True)
def users(producer):
    make_user(producer)
    make_user(producer, "capo", roles=["INGEST"], clearance=5)
    make_user(producer, "tecnico", clearance=5, units=["TEC"])
    return make_user(producer, "altra")


def send_unit(number="77", user="app", **options):
    return submit(sips.unit(number, FILES, versatore=replace(sips.APP, user=user), **options), FILES, user=user)


def unit(*arguments, **options):
    return advance(accepted(send_unit(*arguments, **options)))


def send_modification(number="77", user="app", **options):
    index = sips.modification(number, versatore=replace(sips.APP, user=user), **options)
    return accepted(submit(index, path=MODIFY, user=user))


def modify(*arguments, **options):
    return advance(send_modification(*arguments, **options))


def end(sip):
    return sip.state, sip.reason


@pytest.mark.parametrize(("number", "register"), [("77", "det"), ("077", "DET"), ("00077", "Det")])
def test_a_near_key_is_another_record_with_a_warning(number, register):
    first, second = unit(), unit(number, register=register)
    assert (
        f"[{register}-2026-{number}] differisce solo per maiuscole o zeri iniziali da [DET-2026-77]"
        in warnings(second)[Topic.KEY]
    )
    assert (warnings(first), second.aip.version, second.hierarchy) == ({}, 1, "P")


@pytest.mark.parametrize(
    ("number", "year", "register", "near"),
    [
        *[("a/01.00", 2026, "r02", True), ("A/1.0", 2026, "R2", False), ("A/10.0", 2026, "R2", False)],
        *[("A/1.", 2026, "R2", False), ("A/01.0", 2025, "R2", False), ("A/01.0", 2026, "R20", False)],
    ],
)
def test_only_letter_case_and_leading_zeros_make_a_key_near(producer, users, number, year, register, near):
    accepted(send_unit("A/1.0", register="R2"))
    key = Key(number, year, register)
    assert bool(Records(producer, Kind.UNIT, key, users, Origin.REST).lookalikes()) is near
    assert Records(make_producer("altro"), Kind.UNIT, key, users, Origin.REST).holders == []


def test_near_keys_cost_one_query_by_their_index(producer, users):
    accepted(send_unit())
    with CaptureQueriesContext(connection) as queries:
        records = Records(producer, Kind.UNIT, Key("78", 2026, "DET"), users, Origin.REST)
        assert (records.holder, records.lookalikes()) == (None, [])
    (query,) = queries
    with connection.cursor() as cursor:
        cursor.execute(f"SET LOCAL enable_seqscan = off; DISCARD PLANS; EXPLAIN {query['sql']}")
        assert "sip_by_near_key" in str(cursor.fetchall())


def test_a_key_reveals_no_record_that_its_sender_may_not_see():
    secret = unit(confidential=True)
    assert warnings(unit("077", "altra")) == {}
    code, message = refused(send_unit("77", "altra"))
    assert (code, str(secret.uuid) in message) == ("UD-002-001", False)


def test_the_rdv_of_an_open_record_does_not_name_a_confidential_key():
    unit(confidential=True)
    warning = warnings(unit("077"))[Topic.KEY]
    assert ("da un'altra" in warning, "DET-2026-77" in warning) == (True, False)


@pytest.mark.parametrize("unique_keys", [True, False])
def test_a_modification_waits_for_the_one_record_with_a_near_key_and_applies_to_it(producer, unique_keys):
    producer.ingest_check_chiave = unique_keys
    producer.save()
    original, early = accepted(send_unit()), modify("077", register="det")
    assert early.transition == "WAITING"
    advance(original)
    assert "[det-2026-077]: la modifica è applicata a [DET-2026-77]" in warnings(advance(early))[Topic.KEY]
    assert (early.aip.previous, early.aip.key, early.key) == (original.aip, original.key, original.key)


def test_a_restored_modification_finds_a_near_record_that_came_later():
    orphan = modify("077")
    assert end(orphan) == NOTHING_TO_MODIFY
    original = unit()
    restart.restore(orphan)
    assert (advance(orphan).aip.previous, Topic.KEY in warnings(orphan)) == (original.aip, True)


def test_a_fascicolo_with_a_near_key_gets_its_next_edition():
    first = process(sips.fascicolo("6.5/2026/4"), path=SUBMIT_FASCICOLO)
    second = process(sips.fascicolo("6.5/2026/004"), path=MODIFY_FASCICOLO)
    assert (second.aip.previous, second.aip.number) == (first.aip, "6.5/2026/4")


@pytest.mark.django_db(transaction=True)
def test_a_rebuild_keeps_a_modification_with_its_near_record():
    unit()
    modify("077")
    lose_database()
    command("rebuild")
    assert list(Aip.objects.order_by("version").values_list("number", "version")) == [("77", 1), ("77", 2)]
    assert set(Sip.objects.values_list("number", flat=True)) == {"77"}


def test_between_several_near_keys_there_is_no_guess_and_the_exact_one_wins():
    unit("77")
    padded = unit("077")
    assert end(modify("0077")) == (
        "NO_MODIFICA",
        f"{NO_SUCH_KEY}. Più documenti hanno una chiave che ne differisce solo per maiuscole o zeri iniziali",
    )
    exact = modify("077")
    assert (exact.aip.previous, warnings(exact)) == (padded.aip, {})


def test_a_hidden_near_key_prevents_a_guess_and_is_not_spoken_of():
    unit("77", confidential=True)
    unit("077", "altra")
    assert end(modify("0077", "altra")) == NOTHING_TO_MODIFY


def test_the_modification_of_a_unit_that_failed_does_not_go_to_its_neighbour():
    unit("77")
    wrong = [sips.File("F1", "a.pdf", b"non un PDF")]
    process(sips.unit("077", wrong), wrong)
    assert modify("077").state == "NOT_VALIDATED"


@pytest.mark.parametrize(
    ("options", "user", "allowed"),
    [
        ({}, "altra", True),
        ({"confidential": True}, "app", True),
        ({"confidential": True}, "capo", True),
        ({"confidential": True}, "altra", False),
        ({"org_unit": "TEC"}, "tecnico", True),
        ({"org_unit": "RAG"}, "tecnico", False),
    ],
)
@pytest.mark.parametrize("number", ["77", "077"])
def test_only_who_sent_a_record_or_may_see_it_modifies_it(options, user, allowed, number):
    unit(**options)
    assert end(modify(number, user, change="Annullamento")) == (("ARCHIVED", "") if allowed else NOTHING_TO_MODIFY)
    assert Aip.objects.heads().get().annulled is allowed


def test_the_level_that_counts_is_the_present_one():
    Aip.objects.filter(pk=unit().aip.pk).update(confidentiality=3)
    assert end(modify(user="altra")) == NOTHING_TO_MODIFY


def test_coming_before_the_unit_or_sending_a_duplicate_gives_no_right(producer):
    producer.ingest_check_chiave = False
    producer.save()
    early, original = send_modification(user="altra"), accepted(send_unit(confidential=True))
    assert end(modify(user="altra")) == NOTHING_TO_MODIFY  # and not a wait, which would name the unit's SIP
    advance(original)
    assert end(advance(early)) == NOTHING_TO_MODIFY
    assert unit(user="altra").hierarchy == "D"
    assert end(modify(user="altra")) == NOTHING_TO_MODIFY


def test_a_hidden_record_gives_the_same_answers_as_none(producer, users):
    producer.typologies.create(name="Sanzione", document_data=["Importo"], confidentiality=4)
    unit(typology="Sanzione", org_unit="RAG")
    client = Client()
    client.force_login(users)

    def answers(number):
        options = {"document_type": "Nota", "document_data": {"Altro": "1"}}
        body = sips.body(sips.modification(number, versatore=replace(sips.APP, user="altra"), **options))
        trial = client.generic("POST", "/api/v1/checks/", body, sips.CONTENT_TYPE).json()
        sip = modify(number, "altra", **options)
        page = text_of(client.get(f"/esiti/sip/{sip.uuid}/"))
        assert "Nota" in page
        return trial, end(sip), [word for word in ("Sanzione", "RAG", "Livello di riservatezza") if word in page]

    assert answers("77") == answers("99")
    assert Sip.objects.get(number="77", hierarchy="M").confidentiality == 5  # it may repeat the record's subject


def test_a_zip_of_no_known_sender_modifies_only_open_records_and_those_of_its_like(producer):
    def through_the_folder(package):
        return advance(Sip.objects.get(uuid=deposit(producer, package, f"{sips.fresh()}.zip")["ID SIP"]))

    unit("1")
    unit("2", confidential=True)
    through_the_folder(unit_package("3", confidential=True))
    states = [through_the_folder(proprietary_package(sips.modification(number), [])).state for number in "123"]
    assert states == ["ARCHIVED", "NO_MODIFICA", "ARCHIVED"]
