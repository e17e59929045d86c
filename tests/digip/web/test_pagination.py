import base64
import datetime

import pytest
from django.core.exceptions import BadRequest
from django.test import RequestFactory

from digip.journal.models import Event
from digip.web.pagination import bounded_count, paginate

START = datetime.datetime(2026, 3, 1, 9, 0, 0, 123456, tzinfo=datetime.UTC)


@pytest.fixture
def events(db):
    """Eleven rows, in groups that share a time."""
    return Event.objects.bulk_create(Event(action="view", at=START + datetime.timedelta(days=n % 3)) for n in range(11))


def page_at(query, ordering=("-at", "-pk")):
    return paginate(RequestFactory().get(f"/{query}"), Event.objects.all(), *ordering, size=4)


@pytest.mark.parametrize("ordering", [("-at", "-pk"), ("at", "-pk"), ("pk",)])
def test_walking_forwards_and_back_meets_every_row_once(events, ordering):
    pages = [page_at("", ordering)]
    while pages[-1].next_url:
        pages.append(page_at(pages[-1].next_url, ordering))
    assert [row for page in pages for row in page] == list(Event.objects.order_by(*ordering))
    assert [page_at(page.previous_url, ordering) for page in pages[1:]] == pages[:-1]
    assert pages[0].previous_url == ""


def test_a_page_is_one_query_with_no_offset(events, django_assert_num_queries):
    second = page_at("").next_url
    with django_assert_num_queries(1) as queries:
        page_at(second)
    assert "OFFSET" not in queries[0]["sql"]


def test_links_keep_the_filters(events):
    second = page_at(page_at("?q=citt%C3%A0").next_url)
    assert second.first_url == "?q=citt%C3%A0"
    assert second.next_url.startswith("?q=citt%C3%A0&after=")


@pytest.mark.parametrize(
    "content", [b"\xff", b"{}", b'["1"]', b"[1, 2]", b'["ieri", "1"]', b'["2026-03-01 09:00Z", "x"]']
)
def test_a_damaged_cursor_is_a_bad_request(db, content):
    with pytest.raises(BadRequest):
        page_at(f"?after={base64.urlsafe_b64encode(content).decode()}")


def test_counting_stops_at_the_limit(events):
    assert str(bounded_count(Event.objects.all(), 11)) == "11"
    assert str(bounded_count(Event.objects.all(), 10)) == "oltre 10"
