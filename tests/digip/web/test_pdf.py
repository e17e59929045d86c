import subprocess

from digip.web.pdf import PdfReport
from tests.support.tools import needs

pytestmark = needs("pdftotext")


def text_of(report):
    return subprocess.run(
        ["pdftotext", "-", "-"], input=report.render(), capture_output=True, check=True
    ).stdout.decode()


def test_markup_stays_text_and_european_scripts_are_drawn():
    report = PdfReport("Perché <b>sì</b>")
    report.facts([("Nome", 'Łódź Ελλάδα Київ & <img src="x"/>'), ("Vuoto", "")])
    text = text_of(report)
    assert "Perché <b>sì</b>" in text
    assert 'Łódź Ελλάδα Київ & <img src="x"/>' in text
    assert "Vuoto" not in text


def test_a_character_that_the_font_lacks_is_spelled_out():
    report = PdfReport("Titolo")
    report.paragraph("中\0\udc80")
    assert "[U+4E2D][U+0000][U+DC80]" in text_of(report)


def test_a_long_table_keeps_every_row_and_repeats_its_header():
    report = PdfReport("Titolo")
    report.table(["Chiave"], ([f"riga-{number}"] for number in range(450)))
    pages = text_of(report).split("\f")[:-1]
    assert all("Chiave" in page for page in pages)
    assert sum(page.count("riga-") for page in pages) == 450


def test_a_cell_taller_than_a_page_continues_on_the_next():
    report = PdfReport("Titolo")
    report.table(["Oggetto", "Hash"], [["parola " * 3000, "0" * 500]])
    text = text_of(report)
    assert (text.count("parola"), text.count("0")) == (3000, 500)


def test_the_same_report_gives_the_same_bytes():
    assert PdfReport("Titolo").render() == PdfReport("Titolo").render()
