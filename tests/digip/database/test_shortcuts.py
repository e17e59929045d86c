import contextlib
from uuid import uuid4

import django
import pytest
from django.db import connection, connections, models
from django.db.models import F
from django.test.utils import isolate_apps

from digip.database import rows
from digip.database.liveness import drop_if_closed
from digip.database.prepared import Statement
from digip.database.queries import Compiled, Parameter
from digip.journal.models import Event
from digip.storage.models import Holding
from ingest.models import Sip
from tests.support.ingest import archive_unit
from tests.support.producers import make_producer, make_user

pytestmark = pytest.mark.django_db


@pytest.fixture(autouse=True, params=["prepared", "through the ORM"])
def either_way(request, monkeypatch):
    if request.param == "through the ORM":
        monkeypatch.setattr(django, "VERSION", (6, 0, 0, "final", 0))


def loaded(row):
    return {name: value for name, value in vars(row).items() if name != "_state"}


def test_it_gives_what_the_orm_gives_for_each_value(django_assert_num_queries):
    make_user(make_producer())
    numbers = ["1", "l'altro %s"]
    for number in numbers:
        archive_unit(number)
    sips = Sip.objects.select_related("producer", "org_unit").filter(hierarchy="P").defer("reason")
    query = Compiled(lambda: sips.filter(number__iexact=Parameter("number")))
    for number in numbers:
        expected = sips.get(number=number)
        query.all(number="")  # it is prepared at its first use
        with django_assert_num_queries(1):
            found = query.first(number=number.upper())
            assert (loaded(found), loaded(found.producer), found.org_unit) == (
                loaded(expected),
                loaded(expected.producer),
                None,
            )
    assert query.all(number="3") == []


def test_rows_are_written_as_the_orm_would_write_them():
    subject = uuid4()
    events = [Event(subject=subject, action="prova", message=text) for text in ("l'una $1", "100% %s")]
    rows.insert(*events)
    assert [loaded(event) for event in Event.objects.filter(subject=subject).order_by("pk")] == list(
        map(loaded, events)
    )

    holding = Holding(path="a/b", kind="prova")
    assert not rows.update(holding, ["kind"])
    rows.insert(holding)
    holding.kind, holding.record_sha256 = "altra", "non salvato"
    assert rows.update(holding, ["kind"])
    assert list(Holding.objects.values_list("kind", "record_sha256")) == [("altra", "")]


def test_a_constant_or_an_operator_with_a_percent_sign_stays_as_it_is():
    event = Event.objects.create(action="100% %s", message="x")
    events = Event.objects.alias(none=F("id") % 1).filter(none=0, action="100% %s")
    assert Compiled(lambda: events.filter(message=Parameter("text"))).all(text="x") == [event]


@isolate_apps("digip.storage")
def test_what_a_field_works_out_for_itself_is_saved():
    class Counter(models.Model):  # noqa: DJ008
        changed = models.DateTimeField(auto_now=True)
        value = models.IntegerField(db_default=7)

        class Meta:
            app_label = "storage"

    with connection.schema_editor() as editor:
        editor.create_model(Counter)
    unset, given = Counter(), Counter(value=1)
    rows.insert(unset)
    rows.insert(given)
    made, given.value = given.changed, F("value") + 1
    assert rows.update(given, ["value"])
    assert rows.update(given, ["changed"])
    assert (unset.value, list(Counter.objects.order_by("pk").values_list("value", flat=True))) == (7, [7, 2])
    assert Counter.objects.get(pk=given.pk).changed > made


@pytest.mark.django_db(transaction=True)
def test_a_connection_that_the_server_closed_is_replaced_with_its_statements():
    backend = Statement("SELECT pg_backend_pid()")
    [(first,)] = backend.run()
    drop_if_closed()
    assert backend.run() == [(first,)]
    with contextlib.closing(connections.create_connection("default")) as other:
        other.cursor().execute("SELECT pg_terminate_backend(%s, 30000)", [first])
    drop_if_closed()
    assert backend.run() != [(first,)]
