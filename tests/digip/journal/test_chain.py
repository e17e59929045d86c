import json
import uuid
from datetime import timedelta

import pytest
from django.db import DatabaseError, connection, connections, transaction
from django.utils import timezone

from digip import hashing
from digip.journal import chain, events, tasks, volumes
from digip.journal.models import Event, Link, Unlinked, Volume
from digip.storage import stores
from tests.support.aggregations import opened
from tests.support.custody import command, lose_database, without_triggers
from tests.support.tools import needs

pytestmark = pytest.mark.django_db


def three_links():
    for number in range(3):
        events.record(uuid.uuid4(), "view", f"Città {number}")
        events.record(None, "export")
        chain.extend()
    return list(Link.objects.order_by("pk"))


@pytest.mark.parametrize("statement", ["UPDATE {} SET {column} = now()", "DELETE FROM {}", "TRUNCATE {} CASCADE"])
def test_the_database_refuses_to_change_the_journal(statement):
    three_links()
    volumes.seal_now()
    connection.check_constraints()
    for model, column in ((Event, "at"), (Link, "at"), (Volume, "sealed_at")):
        with pytest.raises(DatabaseError, match="Cannot"), transaction.atomic(), connection.cursor() as cursor:
            cursor.execute(statement.format(model._meta.db_table, column=column))


@pytest.mark.django_db(transaction=True)
def test_a_slow_writer_holds_up_nobody_and_is_linked_once_it_commits():
    slow = connections.create_connection("default")
    try:
        slow.cursor().execute(
            "BEGIN; INSERT INTO journal_event (action, outcome, at, actor, message) VALUES ('slow', '', now(), '', '')"
        )
        quick = events.record(None, "quick")
        chain.extend()
        slow.cursor().execute("COMMIT")
    finally:
        slow.close()
    chain.extend()
    assert [link.events for link in Link.objects.order_by("pk")] == [[quick.pk], [Event.objects.get(action="slow").pk]]
    assert (list(chain.faults(Link.objects.all())), chain.count_outside()) == ([], 0)


def test_a_backlog_is_split_into_links(monkeypatch):
    monkeypatch.setattr(chain, "LINK_SIZE", 2)
    Event.objects.bulk_create(Event(action="view") for _ in range(5))
    chain.extend()
    assert ([len(link.events) for link in Link.objects.order_by("pk")], Unlinked.objects.count()) == ([2, 2, 1], 0)


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE journal_event SET actor = 'altri' WHERE id = {middle.events[0]}",
        "DELETE FROM journal_event WHERE id = {middle.events[1]}",
        "DELETE FROM journal_event WHERE id = ANY (ARRAY{middle.events});"
        " DELETE FROM journal_link WHERE id = {middle.pk}",
        "DELETE FROM journal_event WHERE id = ANY (ARRAY{last.events}); DELETE FROM journal_link WHERE id = {last.pk}",
        "INSERT INTO journal_event (action, outcome, at, actor, message) VALUES ('falso', '', now(), '', '')",
    ],
)
def test_the_audit_finds_what_was_done_behind_the_triggers(statement):
    _, middle, last = three_links()
    volumes.seal_now()
    without_triggers(statement.format(middle=middle, last=last))
    status, output = command("audit")
    assert (status, "The journal was altered" in output) == (1, True)


@needs("openssl")
def test_a_volume_can_be_checked_with_no_digip():
    three_links()
    folder = volumes.seal_now().folder
    statement = json.loads(opened(stores.archive().read(f"{folder}/volume.json.p7m")))
    lines, previous = stores.archive().read(f"{folder}/links.jsonl"), ""
    for link in map(json.loads, lines.splitlines()):
        encoded = json.dumps(link["events"], ensure_ascii=False, sort_keys=True, separators=(",", ":"))
        previous = hashing.of_bytes((previous + encoded).encode())
    assert (statement["ultimo_anello"], statement["eventi"]) == (previous, 6)
    assert statement["impronte_sha256"] == {"links.jsonl": hashing.of_bytes(lines)}


def test_the_journal_is_sealed_once_a_day(monkeypatch):
    three_links()
    tasks.seal_daily()
    assert not Volume.objects.exists()
    tomorrow = timezone.now() + timedelta(days=1)
    monkeypatch.setattr(timezone, "now", lambda: tomorrow)
    tasks.seal_daily()
    tasks.seal_daily()
    assert Volume.objects.count() == 1


def test_after_a_rebuild_the_chain_goes_on_from_its_sealed_end():
    for _ in range(2):
        end = three_links()[-1].digest
        volumes.seal_now()
    before = [events.describe(event) for event in Event.objects.order_by("at")]
    lose_database()
    assert command("rebuild")[0] == 0
    assert [events.describe(event) for event in Event.objects.exclude(action="rebuild").order_by("at")] == before
    chain.extend()
    assert (volumes.unsealed().get().previous, command("audit")[0]) == (end, 0)
