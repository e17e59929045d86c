from datetime import UTC, datetime

import pytest
from django.utils import timezone

from digip.producers.models import Producer
from ingest.models import Refusal, Sip
from ingest.reports import refusals_mail
from tests.support import sips
from tests.support.ingest import accepted, process, refused, submit
from tests.support.producers import make_producer, make_user

# The 25th has 25 hours in Italy: it runs from 22:00 UTC on the 24th to 23:00 UTC.
MORNING = datetime(2026, 10, 26, 6, 10, tzinfo=UTC)
FIRST_MINUTE = datetime(2026, 10, 24, 22, 0, tzinfo=UTC)
LAST_MINUTE = datetime(2026, 10, 25, 22, 59, tzinfo=UTC)


@pytest.fixture(autouse=True)
def yesterday(db, monkeypatch):
    """One SIP in the Cestino, one with a negative RdV and one preserved."""
    make_user(make_producer(email="archivio@example.org", daily_digest=True))
    files = sips.pdfs(1)
    refused(submit(sips.unit("SEGRETO1", files), []))
    process(sips.unit("SEGRETO2", files), files)
    negative = accepted(submit(sips.unit("SEGRETO3", files), files))
    Sip.objects.filter(pk=negative.pk).update(state="NOT_VALIDATED", code="002", reason="SEGRETO")
    Refusal.objects.update(received_at=FIRST_MINUTE)
    Sip.objects.update(reported_at=LAST_MINUTE)
    monkeypatch.setattr(timezone, "now", lambda: MORNING)


def test_the_digest_lists_the_days_refusals_and_nothing_of_their_content(mailbox):
    refusals_mail.send_yesterdays()
    (message,) = mailbox.messages
    assert (message["To"], message["Subject"]) == ("archivio@example.org", "[DigiP] Versamenti rifiutati il 25/10/2026")
    refusal, negative = Refusal.objects.get(), Sip.objects.get(state="NOT_VALIDATED")
    text = message.get_content()
    assert [line.split() for line in text.splitlines() if line.startswith("  ")] == [
        ["00:00", "codice", refusal.code, str(refusal.uuid)],
        ["23:59", "codice", negative.code, str(negative.uuid)],
    ]
    assert "SEGRETO" not in text


def test_it_is_sent_once_however_often_the_task_runs(mailbox):
    for _ in range(3):
        refusals_mail.send_yesterdays()
    assert len(mailbox.messages) == 1


def test_one_that_the_mail_server_refused_goes_at_the_next_run(mailbox):
    mailbox.refused.add("archivio@example.org")
    refusals_mail.send_yesterdays()
    mailbox.refused.clear()
    refusals_mail.send_yesterdays()
    assert len(mailbox.messages) == 1


def test_a_day_without_refusals_sends_nothing(mailbox):
    Refusal.objects.update(received_at=FIRST_MINUTE.replace(hour=21, minute=59))
    Sip.objects.update(reported_at=LAST_MINUTE.replace(hour=23, minute=0))
    refusals_mail.send_yesterdays()
    assert mailbox.messages == []


def test_only_a_producer_that_asked_gets_one_and_only_of_its_own_refusals(mailbox):
    Producer.objects.update(daily_digest=False)
    make_producer("other", email="other@example.org", daily_digest=True)
    refusals_mail.send_yesterdays()
    assert mailbox.messages == []


def test_a_long_list_is_cut_and_says_how_much_is_left(mailbox, monkeypatch):
    monkeypatch.setattr(refusals_mail, "LINES_SHOWN", 1)
    Sip.objects.update(code="002", aip=None)
    refusals_mail.send_yesterdays()
    assert "e altri 1" in mailbox.messages[0].get_content()
