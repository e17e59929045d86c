from datetime import timedelta

import pytest
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from digip import seal
from digip.signatures.signing.errors import TimestampError
from ingest.models import Sip
from tests.support import ingest, sips
from tests.support.producers import make_producer, make_user
from tests.support.tsa import running_tsa

pytestmark = pytest.mark.django_db


@pytest.fixture
def scrape(client, settings):
    settings.METRICS_TOKEN = "gettone"

    def samples():
        text = client.get("/metrics", headers={"Authorization": "Bearer gettone"}).text
        found = (each for family in text_string_to_metric_families(text) for each in family.samples)
        return {" ".join([each.name.removeprefix("digip_"), *each.labels.values()]): each.value for each in found}

    return samples


@pytest.mark.parametrize(
    ("token", "header", "status"),
    [("", "Bearer ", 404), ("gettone", "", 401), ("gettone", "Bearer altrò", 401), ("gettone", "Basic gettone", 401)],
)
def test_metrics_are_closed_to_whoever_lacks_the_token(client, settings, token, header, status):
    settings.METRICS_TOKEN = token
    response = client.get("/metrics", headers={"Authorization": header})
    assert (response.status_code, b"digip_" in response.content) == (status, False)


def test_submissions_are_counted_by_outcome_and_the_backlog_by_producer(scrape):
    busy, quiet, files = make_producer(), make_producer("altro"), sips.pdfs(1)
    make_user(busy)
    ingest.archive_unit("1")
    ingest.refused(ingest.submit(sips.unit("1", files), files))
    old, halted, _ = (ingest.accepted(ingest.submit(sips.unit(number, files), files)) for number in "234")
    Sip.objects.filter(pk=old.pk).update(received_at=timezone.now() - timedelta(hours=2))
    Sip.objects.filter(pk=halted.pk).update(transition="ERROR", due_at=None)
    found = scrape()
    outcomes = {"archived": 1, "refused": 1, "running": 2, "stopped": 1, "negative": 0, "waiting": 0}
    assert {outcome: found[f"submissions {outcome}"] for outcome in outcomes} == outcomes
    assert (found[f"backlog_sips {busy.slug}"], found[f"backlog_sips {quiet.slug}"]) == (2, 0)
    assert 7200 <= found[f"backlog_age_seconds {busy.slug}"] < 7500


def test_the_seal_and_the_silence_of_periodic_tasks_are_given(scrape):
    found = scrape()
    assert (found["seal_is_trial"], found["periodic_silence_seconds"]) == (1, float("inf"))
    assert found["seal_expiry_timestamp_seconds"] == seal.current().valid_until.timestamp()


def test_timestamps_are_counted_and_a_pause_shows(scrape, settings):
    with running_tsa() as tsa:
        settings.TSA_URL = tsa.url
        seal.timestamp(b"uno")
        assert scrape()["stamping_paused"] == 0
        tsa.clock = timedelta(hours=1)
        with pytest.raises(TimestampError):
            seal.timestamp(b"due")
    found = scrape()
    assert [found[name] for name in ("timestamps bought", "timestamps unusable", "stamping_paused")] == [2, 1, 1]


def test_a_source_that_cannot_be_read_gives_no_zeros_and_does_not_stop_the_others(scrape, settings):
    settings.REDIS_URL = "unix:///nonexistent/redis.sock"
    found = scrape()
    assert (found["source_up redis"], found["source_up submissions"]) == (0, 1)
    assert not [name for name in found if name.startswith(("queue_length", "processes"))]


def test_the_queries_do_not_grow_with_the_producers(scrape, django_assert_max_num_queries):
    for number in range(15):
        make_producer(f"p{number}", units=())
    with django_assert_max_num_queries(12):
        scrape()
