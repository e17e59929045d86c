"""Signing in and admin, as a person meets them."""

import pytest
from playwright.sync_api import expect

from digip.journal.models import Event
from digip.producers.models import OrgUnit, Producer, Typology, User
from digip.registry.models import FileFormat
from tests.support.admin import admin_url
from tests.support.browser import assert_accessible, sign_in
from tests.support.identity_provider import FISCAL_CODE
from tests.support.producers import PASSWORD, make_producer, make_user
from tests.support.sign_in import code
from tests.support.tools import needs


def type_password(page, password=PASSWORD):
    page.get_by_label("Nome utente").fill("maria")
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Accedi").click()


def test_a_person_sets_up_a_required_second_factor_and_signs_in_with_it(page):
    make_user(make_producer(require_totp=True), "maria", is_staff=True)
    page.goto("/admin/")
    type_password(page, "wrong")
    expect(page.get_by_role("alert")).to_be_visible()
    assert_accessible(page)
    type_password(page)

    secret = page.locator("#secret").inner_text()
    assert page.get_by_alt_text("Codice QR").evaluate("image => image.decode().then(() => image.naturalWidth)")
    assert_accessible(page)
    page.get_by_label("Codice monouso").fill(code(secret))
    page.get_by_role("button", name="Conferma").click()
    expect(page.locator(".dp-codes li")).to_have_count(10)
    assert_accessible(page)

    for path in ("/profilo/secondo-fattore/", "/profilo/password/", "/uscita/"):
        page.goto(path)
        assert_accessible(page)
    page.get_by_role("button", name="Esci").click()
    page.goto("/admin/")
    type_password(page)
    page.get_by_label("Codice monouso").fill(code(secret, periods_ahead=1))
    assert_accessible(page)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("Amministrazione")


@pytest.mark.parametrize("name", ["Cohesion", pytest.param("SPID", marks=needs("xmlsec1"))])
def test_a_person_comes_back_signed_in_from_a_provider_on_another_site(page, provider, name):
    make_user(make_producer(), "maria", is_staff=True, external_id=FISCAL_CODE)
    page.goto("/admin/")
    assert_accessible(page)
    page.get_by_role("link", name=f"Entra con {name}").click()
    if name == "SPID":
        page.get_by_role("button", name="Continue").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Amministrazione")


def test_an_archivist_configures_a_typology_and_finds_it_in_the_journal(page):
    FileFormat.objects.get_or_create(name="PDF", defaults={"mimes": ["application/pdf"], "fitness": "fit"})
    user = make_user(make_producer(), "maria", is_staff=True)
    sign_in(page, user)
    page.goto(admin_url(Typology, "add"))
    page.locator("#id_name").fill("Delibera")
    page.get_by_label("PDF", exact=True).check()
    page.get_by_role("button", name="Etichetta di ricerca").click()
    page.locator("#id_labels-0-name").fill("Seduta")
    page.locator("#id_labels-0-label").fill("Data della seduta")
    assert_accessible(page)
    page.get_by_role("button", name="Salva", exact=True).first.click()
    expect(page.locator(".messagelist")).to_contain_text("Delibera")
    typology = Typology.objects.get(name="Delibera")
    assert (typology.formats, typology.labels.get().name) == (["PDF"], "Seduta")

    lists = [admin_url(model, "changelist") for model in (Producer, OrgUnit, User, Event)]
    for url in ("/admin/", admin_url(user.producer), admin_url(user), "/admin/producers/orgunit/upload/", *lists):
        page.goto(url)
        assert_accessible(page)
    expect(page.locator("#result_list")).to_contain_text("Inserimento di tipologia «Delibera»")
