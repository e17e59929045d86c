"""SIPs and AIPs in admin."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from aip.models import Aip
from digip.journal import events
from digip.producers.models import Typology
from ingest.models import RegisterEntry, Sip
from tests.support.admin import admin_url, listed
from tests.support.ingest import archive_unit
from tests.support.producers import make_producer, make_user

records = pytest.mark.parametrize("model", [Aip, Sip])


@pytest.fixture
def producer(db):
    producer = make_producer()
    make_user(producer)
    archive_unit("4711")
    return producer


@pytest.fixture
def root(client, producer):
    client.force_login(make_user(None, "root", is_staff=True, is_superuser=True))
    return client


@records
def test_not_even_a_superuser_can_add_change_or_delete_a_record(root, model):
    row = model.objects.get()
    assert str(row.uuid) in root.get(admin_url(row)).text
    assert events.history(row.uuid).last().action == "view"
    for url in (admin_url(model, "add"), admin_url(row), admin_url(row, "delete")):
        assert root.post(url, {"post": "yes"}).status_code == 403


def test_a_typology_with_records_cannot_be_deleted_and_they_are_not_named(root):
    page = root.post(admin_url(Typology.objects.get(name="Determina"), "delete"), {"post": "yes"})
    assert {"AIP", "SIP"} <= set(page.context["protected"])
    assert "4711" not in page.text
    assert Aip.objects.get().typology.name == "Determina"


@records
def test_admin_shows_only_what_the_user_could_see_elsewhere(client, producer, model):
    model.objects.update(confidentiality=1)
    row = model.objects.get()
    for name, owner, clearance, seen in (
        ("cleared", producer, 1, [row]),
        ("uncleared", producer, 0, []),
        ("foreign", make_producer("other"), 9, []),
    ):
        client.force_login(make_user(owner, name, is_staff=True, clearance=clearance))
        assert listed(client, model) == listed(client, model, q=row.uuid) == listed(client, model, q="4711") == seen
        assert client.get(admin_url(row)).status_code == (200 if seen else 302)
    client.force_login(make_user(producer, "no-role", roles=[], is_staff=True, clearance=9))
    assert client.get(admin_url(model, "changelist")).status_code == 403


@records
def test_a_list_never_counts_or_reads_the_whole_table(root, model):
    def queries():
        with CaptureQueriesContext(connection) as captured:
            listed(root, model)
        return [query["sql"] for query in captured]

    with_one = queries()
    archive_unit()
    assert len(queries()) == len(with_one)
    # A short list is read without a limit, once the bounded count has shown it to be short.
    (count,) = [sql for sql in with_one if "COUNT(" in sql]
    assert "LIMIT" in count


def test_the_register_is_searched_by_the_conservator_alone(root, producer):
    entry = RegisterEntry.objects.get()
    assert [listed(root, RegisterEntry, q=term) for term in (entry.sip, entry.number, "x")] == [[entry], [entry], []]
    root.force_login(make_user(producer, "archivist", is_staff=True))
    assert root.get(admin_url(entry)).status_code == 403
