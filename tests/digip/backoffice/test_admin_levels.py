"""A producer's administrator cannot arrange to see, in future records, what she may not see today."""

import pytest
from django.urls import reverse

from digip.backoffice.levels import READING_OF_LEVELS
from digip.producers.models import Producer, Typology, User
from tests.support.admin import admin_url, errors, submit
from tests.support.aggregations import archive_units
from tests.support.producers import make_user

LEVEL = "livello_di_riservatezza"
XSD = f"""<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema"><xs:element name="DatiSpecifici"><xs:complexType>
<xs:sequence><xs:element name="{LEVEL}"/></xs:sequence></xs:complexType></xs:element></xs:schema>"""


@pytest.fixture(autouse=True)
def editor(client, producer):
    client.force_login(user := make_user(producer, "editor", clearance=1, is_staff=True))
    return user


def typology(producer, **fields):
    return Typology.objects.create(producer=producer, name="Sanitario", **fields)


def stored(row, *names):
    return type(row).objects.values_list(*names).get(pk=row.pk)


@pytest.mark.parametrize(
    ("model", "field"),
    [(Typology, "confidentiality"), (Producer, "riservatezza_default"), (Producer, "riservatezza_riservato")],
)
def test_a_level_above_her_clearance_is_lowered_only_by_the_conservator(client, producer, model, field):
    row = model.objects.first()
    for level in (1, 0, 3, 4):
        assert submit(client, admin_url(row), **{field: level}).status_code == 302
    for level in (3, 1, ""):
        assert list(errors(submit(client, admin_url(row), **{field: level}))) == [field]
    assert stored(row, field) == (4,)

    client.force_login(make_user(None, "conservator", is_staff=True))
    submit(client, admin_url(row), **{field: 0})
    assert stored(row, field) == (0,)


def test_she_cannot_change_where_levels_and_typologies_are_read(client, producer):
    before = stored(producer, *READING_OF_LEVELS)
    changes = dict.fromkeys(READING_OF_LEVELS, "Anno")
    assert submit(client, admin_url(producer), email="a@example.org", **changes).status_code == 302
    assert (stored(producer, *READING_OF_LEVELS), stored(producer, "email")) == (before, ("a@example.org",))


@pytest.mark.parametrize("guard", [{"confidentiality": 2}, {"specific_data": [LEVEL]}, {"document_data_xsd": XSD}])
def test_a_confidential_typologys_name_cannot_be_freed_or_imitated(client, producer, guard):
    guarded = typology(producer, **guard)
    assert submit(client, admin_url(guarded), name="Altro", kind="AIC", retention_years=7).status_code == 302
    assert stored(guarded, "name", "kind", "retention_years") == ("Sanitario", "AIP", 7)
    assert client.post(admin_url(guarded, "delete"), {"post": "yes"}).status_code == 403
    for name in ("SANITARIO", "Sanitario\u200b", "San\u0131tario"):
        assert errors(submit(client, admin_url(Typology, "add"), name=name))


def test_a_typology_within_her_clearance_is_hers_to_rename_and_delete(client, producer):
    own = typology(producer, confidentiality=1)
    submit(client, admin_url(own), name="Altro")
    assert stored(own, "name") == ("Altro",)
    client.post(admin_url(own, "delete"), {"post": "yes"})
    assert not Typology.objects.filter(pk=own.pk).exists()


@pytest.mark.parametrize("asking", [{"specific_data": ["Importo", LEVEL]}, {"specific_data_xsd": XSD}])
def test_the_field_in_which_senders_state_a_level_stays(client, producer, asking):
    guarded = typology(producer, **asking)
    assert list(errors(submit(client, admin_url(guarded), specific_data="Importo\nlivello"))) == ["specific_data"]
    assert submit(client, admin_url(guarded), specific_data=f"Nuovo\n{LEVEL}", specific_data_xsd="").status_code == 302
    assert stored(guarded, "specific_data", "specific_data_xsd") == (["Nuovo", LEVEL], guarded.specific_data_xsd)


def test_she_cannot_become_a_user_who_sent_what_she_may_not_see_but_can_turn_them_off(client, producer):
    sender = make_user(producer)
    password = reverse("admin:auth_user_password_change", args=[sender.pk])
    archive_units(1, confidential=True)
    assert (client.get(password).status_code, password in client.get(admin_url(sender)).text) == (200, True)

    Producer.objects.update(riservatezza_riservato=2)
    archive_units(2, confidential=True)
    assert (client.get(password).status_code, password in client.get(admin_url(sender)).text) == (403, False)
    submit(client, admin_url(sender), external_id="HERS", is_active=None)
    assert User.objects.values_list("external_id", "is_active").get(pk=sender.pk) == ("", False)
