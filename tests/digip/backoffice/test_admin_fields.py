"""What is typed or pasted in admin is stored as it was meant, or refused with the reason."""

import pytest

from digip.producers.models import OrgUnit, Typology
from digip.registry.models import FileFormat
from tests.support.admin import admin_url, errors, submit
from tests.support.producers import make_user


@pytest.fixture(autouse=True)
def conservator(client, db):
    client.force_login(make_user(None, "conservator", is_staff=True))
    client.defaults["HTTP_ACCEPT_LANGUAGE"] = "en"


def test_a_name_with_a_space_is_one_name_and_is_refused_with_a_suggestion(client, producer):
    url = admin_url(producer.typologies.first())
    assert "such as NumeroFattura" in errors(submit(client, url, specific_data="Numero fattura"))["specific_data"][0]
    submit(client, url, specific_data=" NumeroFattura\u00a0\r\n\r\nImporto; Citta\u0300,\u200bNote\tCig")
    assert producer.typologies.first().specific_data == ["NumeroFattura", "Importo", "Città", "Note", "Cig"]


@pytest.mark.parametrize(("model", "field"), [(Typology, "name"), (OrgUnit, "code")])
def test_a_pasted_name_loses_what_cannot_be_seen(client, producer, model, field):
    values = {"producer": producer.pk, "name": "x", field: "\ufeffAttivita\u0300\u00a0 produttive\u200b"}
    submit(client, admin_url(model, "add"), **values)
    assert getattr(model.objects.latest("pk"), field) == "Attività produttive"
    assert errors(submit(client, admin_url(model, "add"), **values))


def test_a_thousand_in_italian_is_not_taken_for_one(client, producer):
    assert list(errors(submit(client, admin_url(producer), elenco_max_aip="1.000"))) == ["elenco_max_aip"]
    url = admin_url(producer.typologies.first())
    assert list(errors(submit(client, url, retention_years="1.000"))) == ["retention_years"]


def test_a_formats_lists_take_one_item_a_line(client):
    url = admin_url(FileFormat, "add")
    assert list(errors(submit(client, url, name="NUOVO", puids="fmt/1 fmt/2"))) == ["puids"]
    submit(client, url, name="NUOVO", aliases="nuo\r\nnvo, n2", puids="fmt/1\r\nfmt/2")
    assert FileFormat.objects.values_list("aliases", "puids").get(name="NUOVO") == (
        ["nuo", "nvo", "n2"],
        ["fmt/1", "fmt/2"],
    )
