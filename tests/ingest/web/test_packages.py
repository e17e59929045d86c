import subprocess
from pathlib import Path

import pytest
from django.urls import reverse

from digip.journal.models import Event
from ingest.models import Sip
from ingest.reports import stored_files
from tests.support import esiti, ingest, sips
from tests.support.esiti import text_of
from tests.support.producers import make_producer, make_user
from tests.support.tools import needs

DOWNLOADS = ("sip-zip", "rdc", "rdv", "rdv-pdf", "log-pdf")


def url(name, package):
    return reverse(f"ingest:{name}", args=[package.uuid])


def pdf_text(response):
    done = subprocess.run(["pdftotext", "-", "-"], input=response.content, capture_output=True, check=True)
    return " ".join(done.stdout.decode().split())


def test_a_preserved_sip_shows_its_stages_rules_and_files(archivist):
    sip = esiti.preserved(subject="Strada <b>nuova</b>")
    text = text_of(archivist.get(url("sip", sip)))
    for words in ("Strada <b>nuova</b>", "Integrità dei fileSuperato", "documento-2.pdf", "fmt/", str(sip.aip_id)):
        assert words in text
    assert f"Conservato nell'AIP {sip.aip_id}" in text
    assert Event.objects.get(action="view", subject=sip.uuid).actor == "app"


def test_the_aip_is_linked_only_for_those_who_may_open_it(archivist, user):
    sip = esiti.preserved()
    link = reverse("access:aip", args=[sip.aip_id])
    assert link in archivist.get(url("sip", sip)).text
    user.roles = ["INGEST"]
    user.save()
    assert link not in archivist.get(url("sip", sip)).text


def test_a_negative_sip_leads_with_the_rule_that_failed(archivist):
    response = archivist.get(url("sip", esiti.negative()))
    assert response.context["rules"][0].result.name == "FORMATO_METADATI"
    assert "Esito negativo. Il pacchetto non è in conservazione" in text_of(response)


def test_many_files_are_paged(archivist):
    files = sips.pdfs(51)
    sip = ingest.accepted(ingest.submit(sips.unit("1", files), files))
    assert "documento-51.pdf" not in text_of(archivist.get(url("sip", sip)))
    assert "documento-51.pdf" in text_of(archivist.get(url("sip", sip), {"files": 2}))


def test_polling_reloads_the_page_when_the_outcome_changes_and_fills_no_journal(archivist):
    sip = esiti.received()
    assert "HX-Refresh" not in archivist.get(url("progress", sip), {"shown": "running"})
    ingest.advance(sip)
    assert archivist.get(url("progress", sip), {"shown": "running"})["HX-Refresh"] == "true"
    assert not Event.objects.filter(action="view").exists()


def test_downloads_give_what_was_stored_and_go_in_the_journal(archivist):
    files = sips.pdfs(1)
    sip = esiti.preserved(files=files)
    got = {name: archivist.get(url(name, sip)).getvalue() for name in DOWNLOADS}
    assert ingest.unzipped([got["sip-zip"]])["documento-1.pdf"] == files[0].data
    assert (got["rdv"], got["rdc"]) == (stored_files.read(sip, "rdv.xml.p7m"), stored_files.read(sip, "rdc.xml"))
    assert Event.objects.filter(action="download", subject=sip.uuid, actor="app").count() == len(DOWNLOADS)


@needs("pdftotext")
def test_the_pdfs_say_what_the_rdv_and_the_journal_say(archivist):
    sip = esiti.negative(subject="Perché <no> & così")
    rdv, log = (pdf_text(archivist.get(url(name, sip))) for name in ("rdv-pdf", "log-pdf"))
    for words in (
        f"NEGATIVO, codice {sip.code}",
        "Perché <no> & così",
        "FORMATO_METADATI",
        stored_files.rdv(sip)[0].sha256,
    ):
        assert words in rdv
    for words in (str(sip.uuid), "RECEIVED", "LOADED", "NOT_VALIDATED"):
        assert words in log


def test_there_is_no_rdv_to_download_before_it_is_issued(archivist):
    sip = esiti.received()
    assert [archivist.get(url(name, sip)).status_code for name in DOWNLOADS] == [200, 200, 404, 404, 200]


def test_a_damaged_file_is_never_sent(archivist, settings):
    sip = esiti.preserved()
    path = Path(settings.ARCHIVE_URL, sip.folder, sip.files[0].stored)
    path.unlink()
    path.write_bytes(b"altro")
    response = archivist.get(url("sip-zip", sip))
    assert response.status_code == 503
    assert "non corrisponde al suo hash" in response.text
    assert Event.objects.get(action="download").outcome == "ERROR"


def test_a_refusal_shows_its_cause_and_gives_back_the_package(archivist):
    refusal = esiti.refusal()
    text = text_of(archivist.get(url("refusal", refusal)))
    assert "UD-003-001" in text
    assert "Usa una tipologia configurata" in text
    assert "documento-1.pdf" in ingest.unzipped(archivist.get(url("refusal-zip", refusal)))
    assert archivist.get(url("refusal-rdc", refusal)).getvalue() == refusal.rdc.encode()


@pytest.mark.parametrize("who", ["another producer", "another unit", "low clearance"])
def test_a_hidden_package_is_not_found_by_any_route(client, producer, user, who):
    sip, refusal = (make(org_unit="TEC", confidential=True) for make in (esiti.negative, esiti.refusal))
    owner = make_producer("altro") if who == "another producer" else producer
    units, clearance = ["RAG"] if who == "another unit" else [], 0 if who == "low clearance" else 9
    client.force_login(make_user(owner, "altro", roles=["INGEST", "OPERATOR"], units=units, clearance=clearance))
    routes = [url(name, sip) for name in ("sip", "progress", *DOWNLOADS)]
    routes += [url(name, refusal) for name in ("refusal", "refusal-zip", "refusal-rdc")]
    assert {client.get(route).status_code for route in routes} == {404}
    assert client.post(url("restore", sip)).status_code == 404


def test_only_an_operator_restores(archivist, producer):
    sip = esiti.negative()
    assert "Ripristina il SIP" not in text_of(archivist.get(url("sip", sip)))
    assert archivist.post(url("restore", sip)).status_code == 403
    archivist.force_login(make_user(producer, "operatore", roles=["OPERATOR"]))
    assert "Ripristina il SIP" in text_of(archivist.get(url("sip", sip)))
    assert "Ripristinato da un operatore" in text_of(archivist.post(url("restore", sip), follow=True))
    assert Sip.objects.get().round == 2


def test_a_restore_that_is_forbidden_says_why(client, producer, user):
    sip = esiti.preserved()
    client.force_login(make_user(producer, "operatore", roles=["OPERATOR"]))
    assert client.post(url("restore", sip), follow=True).context["messages"]
    assert Sip.objects.get().round == 1
