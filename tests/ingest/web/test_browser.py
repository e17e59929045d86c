from django.utils import timezone
from playwright.sync_api import expect

from ingest.models import Sip
from tests.support import esiti, ingest, sips
from tests.support.browser import PHONE, assert_accessible, sign_in


def chosen(name, data=None):
    return {"name": name, "mimeType": "application/pdf", "buffer": data or sips.pdf()}


def test_an_archivist_submits_documents_and_watches_them_being_preserved(page, producer, user):
    producer.typologies.create(name="Delibera", specific_data=["Organo"])
    esiti.preserved("1")
    sign_in(page, user)
    page.goto("/")
    page.get_by_role("navigation").get_by_role("link", name="Nuovo versamento").click()
    page.get_by_label("Documento principale").set_input_files(chosen("delibera.pdf"))
    for name in ("parere.pdf", "sbagliato.pdf"):
        page.get_by_label("Allegati").set_input_files(chosen(name))
    page.get_by_role("button", name="Togli sbagliato.pdf").click()
    page.get_by_label("Tipologia").select_option(label="Delibera")
    page.get_by_label("Organo").fill("Giunta")
    for label, value in {"Oggetto": "Viabilità", "Registro": "DET", "Anno": str(sips.YEAR), "Numero": "1"}.items():
        page.get_by_label(label).fill(value)

    page.get_by_role("button", name="Versa in conservazione").click()
    expect(page.get_by_label("Numero")).to_be_focused()
    expect(page.locator("#id_number_error")).to_contain_text("Chiave Documento non univoca")
    assert_accessible(page)

    page.get_by_label("Numero").fill("01")
    page.get_by_label("Numero").blur()
    expect(page.get_by_text("DET-2026-1 è già stato versato")).to_be_visible()

    page.get_by_label("Numero").fill("2")
    page.get_by_label("Numero").press("Enter")
    expect(page.get_by_text("Non è stato ancora versato nulla")).to_be_visible()
    expect(page.locator(".dp-errors")).to_have_count(0)
    expect(page.locator("#near-keys > *")).to_have_count(0)
    page.get_by_role("button", name="Versa in conservazione").click()
    expect(page.get_by_text("Fase attuale")).to_be_visible()
    assert_accessible(page)

    sip = ingest.advance(Sip.objects.get(number="2"))
    expect(page.get_by_text("ha superato i controlli")).to_be_visible()
    assert [file.name for file in sip.files] == ["delibera.pdf", "parere.pdf"]
    assert ["Organo", "Giunta"] in sip.aip.metadata
    assert_accessible(page)


def test_a_pasted_index_keeps_its_files_while_the_missing_one_is_added(page, user):
    files = [sips.File("A", "perché.pdf", sips.pdf()), sips.File("B", "così.pdf", sips.pdf())]
    sign_in(page, user)
    page.goto("/versamento/indice/")
    page.get_by_label("Testo dell’indice").fill(sips.unit("1", files))
    page.locator("#id_documents").set_input_files(chosen(files[0].name, files[0].data))
    page.get_by_role("button", name="Versa in conservazione").click()
    expect(page.locator("#id_documents_error")).to_contain_text("così.pdf")
    assert_accessible(page)
    page.locator("#id_documents").set_input_files(chosen(files[1].name, files[1].data))
    page.get_by_role("button", name="Versa in conservazione").click()
    expect(page.get_by_text("Il SIP è stato preso in carico")).to_be_visible()


def test_a_slow_upload_shows_progress_and_can_be_stopped(page, user):
    sign_in(page, user)
    page.goto("/versamento/indice/")
    slow = {"offline": False, "latency": 0, "downloadThroughput": -1, "uploadThroughput": 100_000}
    page.context.new_cdp_session(page).send("Network.emulateNetworkConditions", slow)
    files = sips.pdfs(1, size=8_000_000)
    page.get_by_label("Testo dell’indice").fill(sips.unit("1", files))
    page.locator("#id_documents").set_input_files(chosen(files[0].name, files[0].data))
    page.get_by_role("button", name="Versa in conservazione").click()
    expect(page.locator("output")).to_contain_text("/ 7,6 MB")
    page.get_by_role("button", name="Interrompi il caricamento").click()
    expect(page.get_by_role("button", name="Versa in conservazione")).to_be_enabled()
    assert not Sip.objects.exists()


def test_an_archivist_follows_the_day_and_downloads_a_report(page, user):
    esiti.negative(), esiti.refusal()
    sip = esiti.received("77")
    sign_in(page, user)
    page.goto("/")
    assert_accessible(page)
    page.get_by_role("link", name="Esiti versamenti").click()
    assert_accessible(page)
    page.locator(f"a[href='/esiti/{timezone.localdate()}/']").click()
    row = page.get_by_role("row").filter(has_text=str(sip.key))
    expect(row).to_contain_text("In lavorazione")
    assert_accessible(page)

    ingest.advance(sip)
    expect(row).to_contain_text("Conservato")
    row.get_by_text("Download").click()
    with page.expect_download() as download:
        row.get_by_role("link", name="Scarica RdV originale").click()
    assert download.value.suggested_filename == f"RDV_{sip.uuid}.xml.p7m"

    page.get_by_role("link", name="Cestino").click()
    assert_accessible(page)
    page.get_by_role("link", name="Esito", exact=True).click()
    expect(page.get_by_text("Rifiutato: UD-003-001")).to_be_visible()
    assert_accessible(page)


def test_an_expired_session_leads_a_live_page_to_the_sign_in_form(page, user):
    sign_in(page, user)
    page.goto(f"/esiti/{timezone.localdate()}/")
    page.context.clear_cookies()
    page.wait_for_url("**/accesso/**")


def test_on_a_phone_the_menu_opens_from_its_button(page, user):
    sign_in(page, user)
    page.set_viewport_size(PHONE)
    page.goto("/nessuna-pagina/")
    assert_accessible(page)
    link = page.get_by_role("link", name="Esiti versamenti")
    expect(link).to_be_hidden()
    page.get_by_role("button", name="Menu").click()
    expect(link).to_be_visible()
