import os

import pytest
from django.template import RequestContext, Template
from django.urls import reverse

from aip.elenchi.models import Elenco
from aip.elenchi.tasks import close_and_seal
from aip.serie.models import Edition, Serie
from aip.serie.tasks import seal_requested
from tests.support import sips
from tests.support.aggregations import archive_fascicolo, archive_units, run, seal_serie, zip_of
from tests.support.browser import PHONE, assert_accessible, sign_in
from tests.support.producers import make_producer, make_user


@pytest.fixture
def producer(db):
    producer = make_producer()
    make_user(producer)
    return producer


@pytest.fixture
def sealed(producer):
    units = [*archive_units(1, subject="Pubblico"), *archive_units(2, subject="Segreto", confidential=True)]
    fascicolo = archive_fascicolo("F", ["1", "2", "3"])
    seal_serie()
    run("seal")
    return units[0], fascicolo


def test_lists_of_members_leave_out_what_the_user_may_not_see(client, rf, producer, sealed):
    pages = [
        each.get_absolute_url() for each in (Elenco.objects.get(kind="UD"), Serie.objects.get(), Edition.objects.get())
    ]
    for clearance in (0, 1):
        request = rf.get("/")
        request.user = make_user(producer, f"u{clearance}", roles=["OPERATOR"], clearance=clearance)
        client.force_login(request.user)
        cards = Template("{% load aggregations %}{% aggregations_of aip %}").render(
            RequestContext(request, {"aip": sealed[1]})
        )
        for text in (cards, *(client.get(page).text for page in pages)):
            assert ("Pubblico" in text, "Segreto" in text) == (True, bool(clearance))


def test_a_units_cards_name_its_elenco_fascicolo_and_serie(rf, producer, sealed):
    request = rf.get("/")
    request.user = make_user(producer, "lettore")
    cards = Template("{% load aggregations %}{% aggregations_of aip %}").render(
        RequestContext(request, {"aip": sealed[0]})
    )
    assert all(text in cards for text in ("UD 001", "Manutenzione della scuola", "Determine 2026 v1"))
    assert "/elenchi/" not in cards


@pytest.mark.parametrize("confidential", [False, True])
def test_a_member_that_arrived_later_is_linked_for_those_who_may_see_it(rf, producer, confidential):
    fascicolo = archive_fascicolo("F", ["1", "2"])
    (late,) = archive_units(1, subject="Tardivo", confidential=confidential)
    request = rf.get("/")
    request.user = make_user(producer, "lettore", roles=["OPERATOR"], clearance=0)
    cards = Template("{% load aggregations %}{% aggregations_of aip %}").render(
        RequestContext(request, {"aip": fascicolo})
    )
    assert ("Tardivo" in cards, reverse("access:aip", args=[late.uuid]) in cards) == (not confidential,) * 2


def test_nobody_else_reaches_a_producers_elenchi_and_serie(client, producer, sealed):
    elenco, serie, edition = Elenco.objects.first().uuid, Serie.objects.get().uuid, Edition.objects.get().uuid
    reading = [("serie:detail", serie), ("serie:edition", edition), ("serie:download", edition, "firmato")]
    keeping = [("elenchi:detail", elenco), ("elenchi:download", elenco, "firmato"), ("serie:edit", serie)]
    changing = [("elenchi:close", producer.pk), *((f"serie:{name}", serie) for name in ("seal", "explain", "delete"))]

    def allowed(user):
        client.force_login(user)
        statuses = [client.get(reverse(name, args=args)).status_code for name, *args in reading + keeping]
        statuses += [client.post(reverse(name, args=args)).status_code for name, *args in changing]
        return [status not in (403, 404) for status in statuses]

    assert allowed(make_user(make_producer("altro"), "altro", roles=["MANAGER", "ACCESS"])) == [False] * 10
    assert allowed(make_user(producer, "ufficio", roles=["OPERATOR"], units=["RAG"])) == [False] * 10
    assert allowed(make_user(producer, "lettore", roles=["ACCESS"])) == [True] * 3 + [False] * 7
    assert allowed(make_user(producer, "operatore", roles=["OPERATOR"])) == [True] * 9 + [False]


def test_the_form_refuses_a_repeated_code_and_another_producers_typology(client, producer, sealed):
    other = make_producer("altro").typologies.get(name="Determina")
    client.force_login(make_user(None, "conservatore", roles=["OPERATOR"]))
    fields = {"producer": producer.pk, "code": "determine", "register": "DET", "year": 2026}
    assert list(client.post(reverse("serie:new"), fields).context["form"].errors) == ["__all__"]
    response = client.post(reverse("serie:new"), fields | {"code": "Nuova", "typology": other.pk})
    assert list(response.context["form"].errors) == ["typology"]
    client.post(reverse("serie:edit", args=[Serie.objects.get().uuid]), fields | {"year": 2000, "description": "Nuova"})
    assert Serie.objects.values_list("year", "description").get() == (2026, "Nuova")


def test_a_request_that_can_no_longer_be_met_says_so(client, producer, sealed):
    client.force_login(make_user(producer, "operatore", roles=["OPERATOR"]))
    client.post(reverse("serie:seal", args=[Serie.objects.get().uuid]))
    archive_units(9)
    seal_requested()
    assert "La serie è cambiata mentre attendeva" in client.get(Serie.objects.get().get_absolute_url()).text


def look(page, name):
    assert_accessible(page)
    if folder := os.environ.get("SCREENSHOTS"):
        size = page.viewport_size
        page.screenshot(path=f"{folder}/{name}.png", full_page=True)
        page.set_viewport_size(PHONE)
        page.screenshot(path=f"{folder}/{name}-phone.png", full_page=True)
        page.set_viewport_size(size)


def test_an_archivist_seals_a_serie_and_an_elenco_and_verifies_a_package(page, tmp_path):
    from playwright.sync_api import expect

    producer = make_producer()
    make_user(producer)
    sign_in(page, make_user(producer, "archivista", roles=["MANAGER", "ACCESS"], first_name="Ada", last_name="Neri"))
    page.on("dialog", lambda dialog: dialog.accept())
    for name in ("elenchi", "serie"):
        page.goto(f"/{name}/")
        look(page, f"{name}-empty")
    unit, *_ = archive_units(1, 2, 5)

    page.get_by_role("link", name="Nuova serie").click()
    for name, value in (("code", "Determine"), ("register", sips.REGISTER), ("year", str(sips.YEAR))):
        page.locator(f"[name={name}]").fill(value)
    look(page, "serie-new")
    page.get_by_role("button", name="Salva e mostra").click()
    expect(page.get_by_text("richiedono una spiegazione: 3-4")).to_be_visible()
    look(page, "serie-gaps")
    page.get_by_role("link", name="Spiega").click()
    page.locator("[name=note]").fill("Numeri annullati dal protocollo")
    look(page, "serie-explain")
    page.get_by_role("button", name="Salva").click()
    page.get_by_role("button", name="Sigilla la serie").click()
    expect(page.get_by_text("in corso di generazione")).to_be_visible()
    seal_requested()
    expect(page.get_by_text("L’ultima versione è aggiornata")).to_be_visible()
    expect(page.get_by_text("Ada Neri").last).to_be_visible()
    look(page, "serie-sealed")
    page.get_by_role("link", name="Versione 1").click()
    look(page, "serie-edition")
    page.goto("/serie/")
    look(page, "serie-list")

    page.goto("/elenchi/")
    page.get_by_role("button", name="Chiudi ora").click()
    page.get_by_role("link", name="UD 001").click()
    page.get_by_role("link", name="Firma con smart card").click()
    look(page, "sign")
    close_and_seal()
    archive_units(6)
    page.goto("/elenchi/")
    look(page, "elenchi-list")
    page.get_by_role("link", name="UD 001").click()
    look(page, "elenco")

    page.goto(reverse("access:aip", args=[archive_fascicolo("6.5/2026/1", ["1", "7"]).uuid]))
    expect(page.get_by_text("Atteso", exact=True)).to_be_visible()
    look(page, "fascicolo")
    page.get_by_role("link", name="DET-2026-1").click()
    expect(page.get_by_role("link", name="Determine 2026 v1")).to_be_visible()
    look(page, "unit")

    whole = zip_of(unit)
    for name, data, verdict in (
        ("sound", whole, "è integro"),
        ("changed", whole.replace(b"%PDF", b"%FDP"), "NON è integro"),
    ):
        page.goto("/verifica/")
        page.locator("[name=package]").set_input_files(
            {"name": "aip.zip", "mimeType": "application/zip", "buffer": data}
        )
        look(page, "verify")
        page.get_by_role("button", name="Verifica").click()
        expect(page.get_by_role("status")).to_contain_text(f"Il pacchetto {verdict}")
        look(page, f"verify-{name}")
