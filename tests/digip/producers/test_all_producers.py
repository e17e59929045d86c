"""Working for every producer is chosen, never what is left when nothing was."""

import base64
from importlib import import_module

import pytest
from django.contrib.admin.models import ADDITION, LogEntry
from django.core.management import call_command
from django.db import IntegrityError, connection
from django.db.migrations.loader import MigrationLoader
from lxml import html

from aip.clearance import sees_all_of
from aip.models import Aip
from digip.diagnostics import doctor
from digip.producers.models import Typology, User
from tests.support.access import catalogued
from tests.support.admin import admin_url, errors, submit
from tests.support.producers import PASSWORD, make_producer, make_user
from tests.support.sign_in import journal

NEW = {"username": "new", "usable_password": "false"}


@pytest.fixture
def root(client, db):
    client.force_login(user := make_user(None, "root", is_staff=True, is_superuser=True))
    return user


def placed(name="new"):
    return User.objects.values_list("producer", "all_producers").get(username=name)


def test_a_user_of_neither_one_producer_nor_all_sees_nothing_whatever_their_rights(client, producer):
    catalogued(producer)
    lost = make_user(None, "lost", all_producers=False, is_staff=True, is_superuser=True)
    assert Aip.objects.visible_to(make_user(None)).count() == 1
    assert (Aip.objects.visible_to(lost).count(), lost.producers().count()) == (0, 0)
    assert (sees_all_of(lost, producer), lost.has_perm("any"), lost.is_administrator) == (False, False, False)
    basic = {"Authorization": "Basic " + base64.b64encode(f"lost:{PASSWORD}".encode()).decode()}
    assert client.get("/api/v1/aips/", headers=basic).status_code == 403

    client.force_login(lost)
    for path in ("/", "/ricerca/", "/admin/", admin_url(User, "changelist")):
        page = client.get(path, headers={"Accept-Language": "en"})
        assert (page.status_code, "belongs to no producer" in page.text) == (403, True)
    assert client.post("/uscita/").status_code == 302
    assert "see nothing: lost." in doctor.examine("users")[0].message


def test_the_database_refuses_a_user_of_both(producer):
    with pytest.raises(IntegrityError):
        make_user(producer, all_producers=True)


def test_the_form_insists_on_one_choice(client, root, producer):
    assert list(errors(submit(client, admin_url(User, "add"), **NEW))) == ["producer"]
    assert errors(submit(client, admin_url(User, "add"), producer=producer.pk, all_producers="on", **NEW))
    submit(client, admin_url(User, "add"), all_producers="on", **NEW)
    assert placed() == (None, True)


@pytest.mark.parametrize(("model", "values"), [(User, NEW), (Typology, {"name": "Nuova"})])
def test_what_is_added_from_a_producers_list_is_that_producers(client, root, producer, model, values):
    other = make_producer("other")
    listing = html.fromstring(client.get(admin_url(model, "changelist"), {"producer__id__exact": other.pk}).text)
    (add,) = listing.xpath("//a[@class='addlink']/@href")
    submit(client, add, **values)
    assert model.objects.latest("pk").producer == other


def test_the_conservator_corrects_a_users_producer(client, root, producer):
    user = make_user(None, "new")
    submit(client, admin_url(user), producer=producer.pk, all_producers=None)
    assert placed() == (producer.pk, False)
    assert "producer: (vuoto) → Comune di Test; all_producers: sì → no" in journal("configuration")[0][2]


def test_a_move_does_not_drop_a_limit_to_units_unasked(client, root, producer):
    user, other = make_user(producer, "new", units=["RAG"]), make_producer("other")
    assert list(errors(submit(client, admin_url(user), producer=other.pk))) == ["granted_units"]
    submit(client, admin_url(user), producer=other.pk, granted_units=None)
    assert (placed(), user.units.count()) == ((other.pk, False), 0)


def test_nobody_moves_themselves(client, root, producer):
    assert submit(client, admin_url(root), producer=producer.pk, all_producers=None).status_code == 302
    assert placed("root") == (None, True)


def test_a_producers_administrator_gives_no_other_producer(client, producer):
    client.force_login(make_user(producer, "editor", is_staff=True, is_superuser=True))
    other = make_producer("other")
    submit(client, f"{admin_url(User, 'add')}?producer={other.pk}&all_producers=1", all_producers="on", **NEW)
    assert placed() == (producer.pk, False)
    submit(client, admin_url(User.objects.get(username="new")), producer=other.pk, all_producers="on")
    assert placed() == (producer.pk, False)


def test_createsuperuser_makes_an_administrator_of_the_conservator(db):
    call_command("createsuperuser", username="new", email="", interactive=False, verbosity=0)
    assert placed() == (None, True)


def test_the_upgrade_keeps_every_producer_only_for_those_who_were_meant_to_have_them(root, producer, caplog):
    made_in_admin = [
        make_user(None, "clerk", roles=["ACCESS"], is_staff=True),
        make_user(None, "responsabile", roles=["MANAGER"]),
        make_user(None, "deputy", roles=[], is_superuser=True),
        make_user(producer, "placed", roles=["MANAGER"]),
    ]
    LogEntry.objects.log_actions(root.pk, made_in_admin, ADDITION)
    make_user(None, "from_a_file", roles=["ACCESS"])
    User.objects.update(all_producers=False)

    name = "0003_who_works_for_all_producers"
    apps = MigrationLoader(connection).project_state(("producers", name)).apps
    import_module(f"digip.producers.migrations.{name}").keep_what_was_meant(apps, None)
    kept = set(User.objects.filter(all_producers=True).values_list("username", flat=True))
    assert kept == {"root", "responsabile", "deputy", "from_a_file"}
    assert caplog.messages[-1].endswith("or all: clerk")
