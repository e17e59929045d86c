import io

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from lxml import html
from PIL import Image

from access.models import Dip
from access.web import aips, file_list
from digip.journal import events
from tests.support import signing
from tests.support.access import built, catalogued, damage
from tests.support.ingest import archive_modification, archive_unit
from tests.support.sips import File, pdf, pdfs
from tests.support.tools import needs

ENGLISH = {"Accept-Language": "en"}


def page_of(client, path, **query):
    answer = client.get(path, query, headers=ENGLISH)
    assert answer.status_code == 200
    return html.fromstring(answer.content)


def results(client, **query):
    return page_of(client, "/ricerca/", **query).xpath("//tbody//th/a/text()")


def text_of(page):
    return " ".join(page.get_element_by_id("content").text_content().split())


def address(aip, name, suffix=""):
    (position,) = (item.position for item in file_list.items(aip) if item.name == name)
    return f"/aip/{aip.uuid}/file/{position}/{suffix}"


def queries_of(client, path):
    with CaptureQueriesContext(connection) as queries:
        assert client.get(path).status_code == 200
    return len(queries)


@pytest.fixture
def determina(producer):
    typology = producer.typologies.get(name="Determina")
    typology.labels.create(name="Ditta", label="Beneficiario")
    typology.labels.create(name="Importo", label="Importo lordo", type="number", simple=False)
    for number, firm, amount in (("1", "Rossi srl", "1200.00"), ("2", "Rossi", "90")):
        catalogued(producer, metadata={"Ditta": firm, "Importo": amount}, number=number, typology=typology)
    catalogued(producer, metadata={"Ditta": "Rossi"}, number="3")
    return typology


def test_the_simple_search_offers_a_typologys_labels(reader, determina):
    page = page_of(reader, "/ricerca/", typology=determina.pk)
    assert page.xpath("//div[@class='dp-criterion']/@aria-label") == ["Beneficiario"]
    asked = {"typology": determina.pk, "name1": "Ditta", "value1": "ROSSI"}
    assert results(reader, **asked, op1="contains") == ["PG-2026-2", "PG-2026-1"]
    assert results(reader, **asked, op1="eq") == ["PG-2026-2"]


def test_criteria_are_added_removed_and_never_hidden(reader, determina):
    asked = {"name1": "Importo", "op1": "eq", "value1": "1.200", "name2": "Ignoto", "value2": "x"}
    assert len(page_of(reader, "/ricerca/", **asked).find_class("dp-criterion")) == 2
    assert len(page_of(reader, "/ricerca/", **asked, advanced=1, add=1).find_class("dp-criterion")) == 3
    assert (results(reader, **asked), results(reader, **asked, drop=2)) == ([], ["PG-2026-1"])
    assert results(reader, name7="Importo", op7="between", to7="100") == ["PG-2026-2"]


@pytest.mark.parametrize(
    ("query", "error"),
    [
        ({"name1": "Data", "op1": "between", "value1": "30/02/2026"}, "Give dates"),
        ({"name1": "Data", "op1": "between", "value1": "2/1/2026", "to1": "1/1/2026"}, "ends before"),
        ({"name1": "Data", "op1": "like", "value1": "x"}, "valid choice"),
        ({"typology": "999999"}, "valid choice"),
        ({"q": "x" * 3000}, "at most"),
    ],
)
def test_a_bad_search_is_explained_and_shows_no_results(reader, determina, query, error):
    page = page_of(reader, "/ricerca/", **query)
    assert error in page.find_class("dp-errors")[0].text_content()
    assert not page.xpath("//table")


def test_markup_and_nul_stay_text(reader, producer):
    odd = '"><script>x</script>'
    aip = catalogued(producer, odd, {odd: odd}, number=odd)
    for page in (
        page_of(reader, "/ricerca/", q=f"\0{odd}", name1=odd, value1=odd),
        page_of(reader, f"/aip/{aip.uuid}/"),
    ):
        assert odd in text_of(page)
        assert not page.xpath("//body//script")


def test_results_mark_what_is_not_a_plain_unit(reader, producer):
    for fields in ({"hierarchy": "D"}, {"annulled": True}, {"kind": "FA"}, {"kind": "SE"}, {"is_latest": False}):
        catalogued(producer, **fields)
    marks = page_of(reader, "/ricerca/", versions="on").xpath("//tbody//*[contains(@class, 'dp-badge')]/text()")
    assert marks == ["Version 1, superseded", "Serie", "Fascicolo", "Annulled", "Duplicate"]


def test_query_counts_do_not_grow_with_the_rows_shown(reader, user, determina):
    few = archive_unit("10", pdfs(1), links=["1"])
    built(user, few)
    before = [queries_of(reader, path) for path in ("/ricerca/", "/dip/", f"/aip/{few.uuid}/")]
    archive_unit("11", pdfs(4), links=["1", "2", "3"], org_unit="RAG")
    many = archive_modification("11")
    for _ in range(3):
        built(user, many, kind="complete")
    for _ in range(60):
        catalogued(user.producer, typology=determina, org_unit=user.producer.units.first())
    assert [queries_of(reader, path) for path in ("/ricerca/", "/dip/", f"/aip/{many.uuid}/")] == before


def test_an_aips_page_names_only_the_versions_and_links_that_the_reader_may_see(client, user, clerk):
    archive_unit("1", subject="Palese", org_unit="RAG")
    secret = archive_unit("2", subject="Segreto", org_unit="TEC")
    aip = archive_unit("3", org_unit="RAG", links=["1", "2"])
    later = archive_modification("3")
    type(later).objects.filter(pk=later.pk).update(confidentiality=1)
    client.force_login(clerk)
    shown = client.get(f"/aip/{aip.uuid}/").text
    assert "Palese" in shown
    assert not any(str(hidden) in shown for hidden in ("Segreto", secret.uuid, later.uuid))
    ends = ("", "sigillo/", "pacchetto/", "file/0/", "file/0/anteprima/", "file/0/contenuto/")
    assert {client.get(f"/aip/{secret.uuid}/{end}").status_code for end in ends} == {404}
    assert [(event.action, event.actor) for event in events.history(aip.uuid, secret.uuid)] == [("view", "clerk")]


def test_the_files_of_a_large_aip_come_in_pages(reader, monkeypatch):
    monkeypatch.setattr(aips, "FILES_A_PAGE", 2)
    aip = archive_unit("1", pdfs(3))
    names = [page_of(reader, f"/aip/{aip.uuid}/", files=n).xpath("//*[@id='files']//strong/text()") for n in ("x", 2)]
    assert names == [["documento-1.pdf", "documento-2.pdf"], ["documento-3.pdf"]]


def test_the_seal_is_checked_and_not_assumed(reader):
    aip = archive_unit()
    assert "Seal intact" in page_of(reader, f"/aip/{aip.uuid}/sigillo/").text_content()
    damage(aip.index_entry.key)
    assert "could not be confirmed" in page_of(reader, f"/aip/{aip.uuid}/sigillo/").text_content()


@needs("openssl")
def test_a_signed_file_gives_itself_its_signers_and_the_document_inside(reader, data_folder):
    document = pdf()
    envelope = signing.sign(signing.sign(document))
    aip = archive_unit("1", [File("F1", "atto è.pdf.p7m.p7m", envelope)])
    assert "Rossi" in text_of(page_of(reader, f"/aip/{aip.uuid}/")).title()
    for end, data, disposition in (
        ("", envelope, "attachment; filename*=utf-8''atto%20%C3%A8.pdf.p7m.p7m"),
        ("contenuto/", document, "attachment; filename*=utf-8''atto%20%C3%A8.pdf"),
        ("anteprima/", document, "inline; filename*=utf-8''atto%20%C3%A8.pdf"),
    ):
        answer = reader.get(address(aip, "atto è.pdf.p7m.p7m", end))
        assert (b"".join(answer.streaming_content), answer["Content-Disposition"]) == (data, disposition)
    assert list((data_folder / "scratch").iterdir()) == []
    assert [event.action for event in events.history(aip.uuid)] == ["view", "download", "download", "view"]


def test_only_pdfs_and_pictures_are_previewed_and_the_rest_only_downloads(reader, producer):
    picture = io.BytesIO()
    Image.new("RGB", (8, 8)).save(picture, "PNG")
    producer.typologies.update(formats=["PNG", "SVG", "HTML"])
    files = [
        File("F1", "foto.png", picture.getvalue()),
        File("F2", "logo.svg", b'<?xml version="1.0"?><svg xmlns="http://www.w3.org/2000/svg"><script/></svg>'),
        File("F3", "pagina.html", b"<!DOCTYPE html><html><head><script></script></head><body></body></html>"),
    ]
    aip = archive_unit("1", files)
    preview = reader.get(address(aip, "foto.png", "anteprima/"))
    assert (preview["Content-Type"], preview["X-Content-Type-Options"]) == ("image/png", "nosniff")
    assert preview["Content-Security-Policy"].startswith("default-src 'none'")
    for name in ("logo.svg", "pagina.html", "IndiceSip.xml"):
        assert {reader.get(address(aip, name, end)).status_code for end in ("anteprima/", "contenuto/")} == {404}
        download = reader.get(address(aip, name))
        assert download["Content-Type"] == "application/octet-stream"
        assert download["Content-Disposition"].startswith("attachment")
    assert reader.get(f"/aip/{aip.uuid}/file/999/").status_code == 404


def test_an_empty_selection_returns_to_the_search_and_nowhere_else(reader):
    for back, expected in (("/ricerca/?q=x", "/ricerca/?q=x"), ("//example.invalid/", "/ricerca/"), ("x", "/ricerca/")):
        assert reader.post("/dip/", {"kind": "single", "back": back}).url == expected
    assert "AIP" in page_of(reader, "/ricerca/").find_class("dp-notice")[0].text_content()
    assert reader.post("/dip/", {"kind": "single", "aips": "x"}).status_code == 400


def test_a_result_offers_the_readers_last_dip_of_it(reader, user, clerk):
    aip = archive_unit(org_unit="RAG")
    _, last, _ = built(user, aip), built(user, aip), built(clerk, aip)
    archive_unit()
    assert page_of(reader, "/ricerca/").xpath("//td/a/@href") == [f"/dip/{last.uuid}/pacchetto/"]


def test_only_its_owner_downloads_or_removes_a_dip(client, user, clerk):
    dip = built(user, archive_unit(org_unit="RAG"))
    for caller, statuses, left in ((clerk, (404, 404), 1), (user, (200, 302), 0)):
        client.force_login(caller)
        answers = client.get(f"/dip/{dip.uuid}/pacchetto/"), client.post(f"/dip/{dip.uuid}/rimuovi/")
        assert (tuple(answer.status_code for answer in answers), Dip.objects.count()) == (statuses, left)
