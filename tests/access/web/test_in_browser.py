import io
import re

from playwright.sync_api import expect

from access.dips import building
from access.models import Dip
from aip.verification.packages import verify
from tests.support.access import catalogued
from tests.support.browser import assert_accessible, sign_in
from tests.support.ingest import archive_modification, archive_unit
from tests.support.sips import pdfs


def test_an_archivist_narrows_a_search_and_shares_its_address(page, user):
    typology = user.producer.typologies.get(name="Determina")
    typology.labels.create(name="Ditta", label="Beneficiario")
    typology.labels.create(name="Importo", label="Importo", type="number", simple=False)
    sign_in(page, user)
    page.goto("/ricerca/")
    assert_accessible(page)
    for number, firm, amount in (("1", "Rossi srl", "1200"), ("2", "Rossi srl", "90"), ("3", "Bianchi", "1500")):
        catalogued(user.producer, "Delibera", {"Ditta": firm, "Importo": amount}, number=number, typology=typology)
    keys = page.locator("tbody th")

    page.get_by_label("Parole, chiave o UUID").fill("DELIBERE")
    page.get_by_label("Tipologia").select_option("Determina")
    page.get_by_role("group", name="Beneficiario").get_by_label("Valore").fill("rossi")
    page.get_by_role("button", name="Ricerca AIP").click()
    expect(keys).to_have_text(["PG-2026-2", "PG-2026-1"])

    page.get_by_role("link", name="Ricerca avanzata").click()
    page.get_by_role("button", name="Aggiungi criterio").click()
    amount = page.get_by_role("group", name="Importo")
    amount.get_by_label("Valore").fill("1.000")
    amount.get_by_label("e", exact=True).fill("2.000")
    page.keyboard.press("Enter")
    expect(keys).to_have_text(["PG-2026-1"])
    assert_accessible(page)

    shared = page.url
    page.goto("/api/v1/docs/")
    page.get_by_text("/api/v1/aips/", exact=True).click()
    assert_accessible(page)
    page.goto(shared)
    expect(keys).to_have_text(["PG-2026-1"])


def test_an_archivist_opens_a_record_and_downloads_its_dip(page, user):
    archive_unit("1", pdfs(1))
    archive_modification("1", pdfs(1))
    sign_in(page, user)
    page.goto("/dip/")
    assert_accessible(page)
    page.goto("/ricerca/?q=manutenzione")
    page.locator("tbody th a").click()
    expect(page.get_by_text("Sigillo integro")).to_be_visible()
    assert_accessible(page)

    page.go_back()
    page.get_by_label("Seleziona tutti").check()
    page.get_by_role("button", name="Genera DIP completo").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.locator("tbody")).to_contain_text(re.compile(r"\b2 AIP"))
    assert_accessible(page)
    building.build(str(Dip.objects.get().uuid))
    with page.expect_download() as download:
        page.get_by_role("link", name="Download DIP").click()
    report = verify(io.BytesIO(download.value.path().read_bytes()))
    assert (report.problems, report.files) == ([], 6)
    assert_accessible(page)
