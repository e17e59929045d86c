from uuid import uuid4

import pytest
from django.contrib import admin
from django.contrib.admin.utils import flatten_fieldsets
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from digip.journal import events
from digip.journal.models import Event
from digip.producers import channels
from digip.producers.models import OrgUnit, Producer, SearchLabel, Typology, User
from digip.registry.models import FileFormat
from tests.support.admin import admin_url, errors, listed, submit
from tests.support.producers import make_producer, make_user
from tests.support.sign_in import journal

UPLOAD = "/admin/producers/orgunit/upload/"


@pytest.fixture
def other(db):
    return make_producer("other")


@pytest.fixture
def keeper(client, db):
    """The conservator's administrator, who is no superuser."""
    client.force_login(make_user(None, "keeper", is_staff=True))
    return client


@pytest.fixture
def archivist(client, producer):
    client.force_login(make_user(producer, "archivist", is_staff=True))
    return client


@pytest.fixture
def typology(producer):
    return producer.typologies.get(name="Determina")


def csv(text):
    return SimpleUploadedFile("uffici.csv", text.encode("cp1252"))


@pytest.mark.parametrize("model", [Producer, Typology, OrgUnit])
def test_every_field_can_be_edited_and_is_explained(keeper, model):
    form = keeper.get(admin_url(model, "add")).context["adminform"].form
    absent = {"id"} if channels.further() else {"id", "channels_off"}
    assert set(form.fields) == {field.name for field in model._meta.fields if field.editable} - absent
    assert {name for name, field in form.fields.items() if not field.help_text} <= {"producer"}


def test_no_table_of_secrets_providers_or_permissions_is_in_admin():
    assert {model._meta.app_label for model in admin.site._registry}.isdisjoint({"auth", "mfa", "socialaccount"})
    assert "password" not in flatten_fieldsets(admin.site.get_model_admin(User).fieldsets)


def test_the_conservator_adds_a_producer_with_the_usual_parameters(keeper):
    names = {"name": "Comune di Prova", "ambiente": "A", "ente": "e", "struttura": "s"}
    assert submit(keeper, admin_url(Producer, "add"), **names).status_code == 302
    assert Producer.objects.get().firma_rdv
    assert errors(submit(keeper, admin_url(Producer, "add"), **names | {"ente": "E"}))


def test_a_change_goes_in_the_journal_with_the_old_and_the_new_value(keeper, producer):
    keeper.defaults["HTTP_ACCEPT_LANGUAGE"] = "en"
    submit(keeper, admin_url(producer), periodo_conservazione_dip=7, firma_rdv=None)
    said = "Modifica di produttore «Comune di Test». firma_rdv: sì → no; periodo_conservazione_dip: 30 → 7."
    assert journal("configuration") == [("keeper", "COMPLETE", said)]


def test_a_change_in_any_other_table_goes_in_the_journal_too(keeper):
    submit(keeper, admin_url(FileFormat, "add"), name="ABC", mimes="application/x-abc")
    keeper.post(admin_url(FileFormat.objects.get(name="ABC"), "delete"), {"post": "yes"})
    assert [message.split()[0] for *_, message in journal("configuration")] == ["Inserimento", "Eliminazione"]


@pytest.mark.parametrize("model", [Producer, Typology, OrgUnit, User])
def test_a_producers_administrator_finds_nothing_of_another_producer(archivist, producer, other, model):
    make_user(other)
    owner = "pk" if model is Producer else "producer"
    assert set(listed(archivist, model)) == set(model.objects.filter(**{owner: producer.pk}))
    assert other.name not in archivist.get(admin_url(model, "changelist")).text
    theirs = model.objects.filter(**{owner: other.pk}).first()
    for view in ("change", "history"):
        assert archivist.post(admin_url(theirs, view)).url == reverse("admin:index")


@pytest.mark.parametrize("is_superuser", [False, True])
def test_a_producers_administrator_cannot_open_what_all_producers_share(archivist, is_superuser):
    User.objects.update(is_superuser=is_superuser)
    assert archivist.get(admin_url(FileFormat, "changelist")).status_code == 403
    assert archivist.get(admin_url(Producer, "add")).status_code == 403


def test_a_producers_administrator_cannot_change_what_the_conservator_answers_for(archivist, producer):
    submit(archivist, admin_url(producer), email="a@example.org", ente="x", firmatari_ammessi="me", channels="REST")
    producer.refresh_from_db()
    assert (producer.email, producer.ente, producer.firmatari_ammessi) == ("a@example.org", "comune_test", "")
    assert (producer.channels, producer.firma_rdv, producer.is_active) == ("ENTRAMBI", True, True)


def test_new_rows_are_the_administrators_producers_whatever_the_form_says(archivist, producer, other):
    submit(archivist, admin_url(Typology, "add"), name="Delibera", producer=other.pk)
    archivist.post(UPLOAD, {"producer": other.pk, "file": csv("ANA;Anagrafe")})
    assert Typology.objects.get(name="Delibera").producer == OrgUnit.objects.get(code="ANA").producer == producer


def test_a_name_that_is_taken_is_a_form_error(archivist, typology):
    assert errors(submit(archivist, admin_url(typology), name="FASCICOLO"))
    assert errors(submit(archivist, admin_url(OrgUnit, "add"), code="rag", name="Altra"))


def test_lists_are_ticked_or_written_one_a_line(archivist, typology):
    FileFormat.objects.get_or_create(name="PDF", defaults={"mimes": ["application/pdf"]})
    names = " Origine\r\n\r\nMittente, Ufficio\r\n"
    submit(archivist, admin_url(typology), formats=["PDF"], conversions=["PDF/A"], specific_data=names)
    typology.refresh_from_db()
    assert (typology.formats, typology.conversions) == (["PDF"], ["PDF/A"])
    assert typology.specific_data == ["Origine", "Mittente", "Ufficio"]
    submit(archivist, admin_url(typology), formats=None, specific_data="")
    typology.refresh_from_db()
    assert typology.formats == typology.specific_data == []


def test_saving_untouched_changes_nothing_even_a_format_that_the_registry_lacks(archivist, typology):
    Typology.objects.update(formats=["fmt/999"], document_data=["Uno", "Due"])
    submit(archivist, admin_url(typology))
    typology.refresh_from_db()
    assert (typology.formats, typology.document_data) == (["fmt/999"], ["Uno", "Due"])
    assert journal("configuration")[0][2].endswith("nessun valore cambiato.")


def test_a_broken_stylesheet_is_refused_beside_its_field(archivist, typology):
    assert list(errors(submit(archivist, admin_url(typology), xslt="<a"))) == ["xslt"]


def test_search_labels_are_edited_with_their_typology(archivist, typology):
    label = {"TOTAL_FORMS": 1, "0-name": "Importo", "0-label": "Somma", "0-type": "number", "0-position": 0}
    submit(archivist, admin_url(typology), **{f"labels-{name}": value for name, value in label.items()})
    assert typology.labels.get().type == "number"
    submit(archivist, admin_url(typology), **{"labels-0-DELETE": "on"})
    assert not SearchLabel.objects.exists()
    assert "«Somma» (eliminazione)" in journal("configuration")[1][2]


def test_units_are_loaded_from_a_spreadsheets_csv(archivist, producer):
    archivist.post(UPLOAD, {"file": csv("Codice;Nome\r\nrag;Contabilità\r\nANA;Anagrafe\r\n")})
    assert set(producer.units.values_list("name", flat=True)) == {"Contabilità", "Anagrafe", "Ufficio TEC"}
    assert journal("configuration")[0][2] == "Unità organizzative caricate da CSV: 2, di cui nuove 1."


def test_a_bad_csv_loads_nothing_and_names_its_line(archivist, producer):
    response = archivist.post(UPLOAD, {"file": csv("Codice;Nome\nA;Uno\nA;Due\n")})
    assert "riga 3" in response.context["form"].errors["file"][0].lower()
    assert producer.units.count() == 2


def test_a_units_code_is_fixed_and_a_unit_that_confines_a_user_stays(archivist, producer):
    make_user(producer, units=["RAG"])
    used, unused = producer.units.all()
    submit(archivist, admin_url(used), code="NEW", name="Ragioneria")
    for unit in (used, unused):
        archivist.post(admin_url(unit, "delete"), {"post": "yes"})
    assert list(producer.units.values_list("code", "name")) == [("RAG", "Ragioneria")]


def test_producers_and_users_are_never_deleted(keeper, producer):
    for row in (producer, make_user(producer)):
        assert keeper.post(admin_url(row, "delete"), {"post": "yes"}).status_code == 403


def test_the_journal_shows_an_administrator_their_producers_affairs_and_no_packages(client, producer, other):
    package = events.record(uuid4(), "download")
    for owner, name in ((other, "theirs"), (producer, "ours")):
        client.force_login(make_user(owner, name, is_staff=True))
        submit(client, admin_url(owner), email="a@example.org")
    assert {event.actor for event in listed(client, Event)} == {"ours"}
    assert listed(client, Event, q=package.subject) == []
    client.force_login(make_user(None, "root", is_staff=True, is_superuser=True))
    assert listed(client, Event, q=package.subject) == [package]
    assert [event.actor for event in listed(client, Event, topic="configuration")] == ["ours", "theirs"]
    assert client.post(admin_url(package), {"action": "x"}).status_code == 403
