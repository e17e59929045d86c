import csv
import hashlib
import io
import subprocess
from datetime import date

import pytest
from django.core.management import CommandError, call_command
from django.urls import reverse

from access.restitution import exporting, manifest, report
from access.restitution.models import Package, Restitution, State
from aip import package
from digip.producers.models import Typology
from digip.producers.shared_folders import Folder
from digip.storage import pause, stores
from ingest.models import Sip
from sincro import reader
from tests.support.aggregations import archive_units, run, seal_serie, valid
from tests.support.browser import assert_accessible, sign_in
from tests.support.custody import lose_database, lose_folder
from tests.support.flusso import deposit
from tests.support.ingest import advance, archive, archive_modification, archive_unit, package_of
from tests.support.producers import make_producer, make_user
from tests.support.seals import opened_by_openssl
from tests.support.sips import Versatore, pdfs, unit
from tests.support.tools import needs
from tests.support.tsa import running_tsa
from tests.support.zips import unzipped

pytestmark = pytest.mark.django_db


@pytest.fixture
def producer():
    made = make_producer(agreement_ends=date(2027, 6, 30))
    Typology.objects.create(producer=made, name="Delibera")
    make_user(made)
    return made


@pytest.fixture
def aips(producer):
    return [archive_unit("1"), archive_modification("1", pdfs(1)), archive_unit(typology="Delibera", confidential=True)]


def command(*words):
    output = io.StringIO()
    call_command("restitution", *map(str, words), "--producer=aoo_test", stdout=output, stderr=output)
    return output.getvalue()


def finished(restitution):
    exporting.advance(restitution, 600)
    return restitution


def listed_in(folder, name=manifest.NAME):
    """The paths that a manifest lists, once their hashes are checked."""
    files = reader.read((folder / name).read_bytes()).files
    assert all(hashlib.sha256((folder / file.path).read_bytes()).hexdigest() == file.hash.value for file in files)
    return [file.path for file in files]


def test_the_report_counts_the_producers_packages_by_typology(producer, aips, tmp_path):
    make_user(make_producer("altro"), "altro")
    files = pdfs(1)
    archive(unit("1", files, versatore=Versatore("DIGIP", "comune_altro", "aoo_altro", "altro")), files, user="altro")
    command("report", "--output", tmp_path / "r.csv")
    assert list(csv.reader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines(), delimiter=";"))[1:] == [
        ["Comune di Test", "30/06/2027", "Delibera", "1", str(aips[2].size)],
        ["Comune di Test", "30/06/2027", "Determina", "2", str(aips[0].size + aips[1].size)],
    ]
    assert finished(exporting.start(producer)).exported == 3


@needs("pdftotext")
def test_the_pdf_says_the_same(producer, aips):
    pdf = report.of_archive(producer).as_pdf()
    words = " ".join(subprocess.check_output(["pdftotext", "-layout", "-", "-"], input=pdf).decode().split())
    total = f"{sum(aip.size for aip in aips):,}".replace(",", ".")
    for expected in ("30/06/2027", "Delibera 1 ", "Determina 2 ", f"Totale 3 {total} "):
        assert expected in words


@needs("openssl")
@needs("sha256sum")
def test_an_export_holds_every_aip_under_a_seal_that_other_tools_verify(aips, trial_seal):
    assert "3 of 3 AIPs" in command("export")
    folder = Restitution.objects.get(state=State.SEALED).folder
    for aip in aips:
        assert (folder / f"pacchetti/0001/AIP_{aip.uuid}.zip").read_bytes() == b"".join(package.chunks(aip))
    index = (folder / "manifesto.xml").read_bytes()
    assert opened_by_openssl((folder / "manifesto.xml.p7m").read_bytes(), trial_seal / "ca.pem") == index
    present = {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}
    assert present == {*listed_in(folder), "manifesto.xml", "manifesto.xml.p7m"}
    assert subprocess.check_output(["sha256sum", "-c", "SHA256SUMS"], cwd=folder).count(b"\n") == 3
    valid(index, "sincro-2020.xsd")


def test_a_large_export_has_a_manifest_for_each_lot_under_the_main_one(producer, aips, monkeypatch):
    monkeypatch.setattr(manifest, "LOT_SIZE", 2)
    folder = finished(exporting.start(producer)).folder
    main = listed_in(folder)
    assert "manifesto-0001.xml" in main
    zips = [path for path in (*main, *listed_in(folder, "manifesto-0001.xml")) if path.endswith(".zip")]
    assert sorted(zips) == sorted(f"pacchetti/0001/AIP_{aip.uuid}.zip" for aip in aips)


def test_an_empty_archive_is_given_back_too(producer):
    assert listed_in(finished(exporting.start(producer)).folder) == ["report.pdf", "report.csv", "SHA256SUMS"]


def test_an_export_goes_on_from_where_it_stopped_and_takes_in_what_arrived_meanwhile(producer, aips, monkeypatch):
    restitution = exporting.start(producer)
    exporting.advance(restitution, 0)
    (first,) = restitution.folder.rglob("*.zip")
    written = first.stat()
    assert (restitution.exported, restitution.total) == (1, 3)

    with monkeypatch.context() as patch:  # The file is in place, and its row is not.
        patch.setattr(Package, "save", lambda self: 1 / 0)
        assert finished(restitution).fault
    assert not (restitution.folder / "manifesto.xml").exists()

    archive_unit()
    command("export")
    assert (Restitution.objects.get().exported, first.stat().st_ino) == (4, written.st_ino)
    assert len(list(restitution.folder.rglob("*.zip"))) == len(listed_in(restitution.folder)) - 3 == 4


def test_nothing_is_sealed_while_an_aip_is_damaged(aips):
    stored = stores.archive().path(aips[2].entries[0].key)
    sound = stored.read_bytes()
    stored.chmod(0o600)
    stored.write_bytes(sound + b" ")
    with pytest.raises(CommandError, match="Nothing was sealed"):
        command("export")
    restitution = Restitution.objects.get(state=State.INCOMPLETE)
    assert [row.aip for row in restitution.packages.filter(path="")] == [aips[2].uuid]
    assert [path.suffix for path in restitution.folder.rglob("*.*")] == [".zip", ".zip"]

    stored.write_bytes(sound)
    assert "3 of 3 AIPs" in command("export")


def test_an_export_waits_rather_than_fill_the_disk(aips, settings):
    settings.RESTITUTION_RESERVE_BYTES = 2**60
    with pytest.raises(CommandError, match="bytes are free"):
        command("export")
    settings.RESTITUTION_RESERVE_BYTES = 0
    assert "Sealed" in command("export")


def test_an_export_warns_of_elenchi_not_yet_sealed(aips):
    assert "not sealed yet" in command("export")
    call_command("seal", stdout=io.StringIO())
    assert "not sealed yet" not in command("export")


def test_a_serie_with_its_units_elenchi_and_timestamps_can_be_imported_elsewhere(producer, settings):
    with running_tsa() as tsa:
        settings.TSA_URL = tsa.url
        Typology.objects.update(timestamp=True)
        archive_units(1)
        call_command("seal", stdout=io.StringIO())
        seal_serie()
    settings.TSA_URL = ""
    other = make_producer("altro", import_tipologia="Determina")
    packages = [path.read_bytes() for path in finished(exporting.start(producer)).folder.rglob("*.zip")]
    assert len(packages) == 2
    for data in packages:
        row = deposit(other, data, folder=Folder.IMPORT)
        assert row["Codice Esito"] == "OK", row["Messaggio"]
        sip = advance(Sip.objects.get(uuid=row["ID SIP"]))
        assert sip.aip, sip.reason
        assert set(unzipped(data).values()) <= set(package_of(sip.aip).values())


def test_a_stopped_export_goes_no_further(producer, aips):
    restitution = exporting.start(producer)
    exporting.cancel(restitution)
    assert (finished(restitution).state, restitution.exported) == (State.CANCELLED, 0)
    assert exporting.start(producer) != restitution


@pytest.mark.parametrize(
    ("user", "status"),
    [
        ({"roles": ["MANAGER"], "clearance": 1}, 200),
        ({"roles": ["MANAGER"], "clearance": 0}, 403),
        ({"roles": ["OPERATOR"], "clearance": 1, "units": ["RAG"]}, 403),
        ({"roles": ["INGEST", "ACCESS"], "clearance": 9}, 403),
    ],
)
def test_only_a_keeper_cleared_for_the_whole_archive_reports_or_exports(user, status, producer, client):
    archive_unit(confidential=True)
    client.force_login(make_user(producer, "persona", **user))
    for route in ("producer", "exports", "pdf", "csv"):
        assert client.get(reverse(f"restitution:{route}", args=[producer.slug])).status_code == status
    client.post(reverse("restitution:producer", args=[producer.slug]))
    assert Restitution.objects.exists() is (status == 200)
    assert client.get(reverse("restitution:csv", args=[make_producer("altro").slug])).status_code in (403, 404)


def test_the_responsabile_starts_an_export_and_watches_it_end(page, producer, aips):
    sign_in(page, make_user(None, "responsabile", roles=["MANAGER"], clearance=9))
    page.goto(reverse("restitution:list"))
    assert_accessible(page)
    page.get_by_role("link", name="Comune di Test").click()
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Esporta tutti gli AIP").click()
    page.get_by_text("0 di 3 AIP").wait_for()
    assert_accessible(page)
    finished(Restitution.objects.get())
    page.get_by_text("Completa e sigillata").wait_for()


def test_nothing_is_given_back_from_a_catalogue_that_is_behind_the_archive(producer, aips, client):
    lose_database()
    pause.begin_if_behind()
    for action in ("report", "export"):
        with pytest.raises(CommandError, match="digip rebuild"):
            command(action)
    client.force_login(make_user(producer, "responsabile", roles=["MANAGER"], clearance=9))
    assert client.get(reverse("restitution:pdf", args=[producer.slug])).status_code == 302
    waiting = finished(exporting.start(producer))
    assert (waiting.state, "digip rebuild" in waiting.fault, waiting.folder.exists()) == (State.RUNNING, True, False)
    run("rebuild")
    assert (finished(waiting).state, waiting.exported) == (State.SEALED, len(aips))


def test_the_manifest_says_so_when_an_elenco_lists_an_aip_that_was_lost(producer):
    _, lost = archive_units(1, 2)
    run("seal")
    lose_folder(lost.folder)
    lose_database()
    run("rebuild", "--accept-losses")
    with pytest.raises(CommandError, match="list AIPs that the archive lacks"):
        command("export")
    assert "L'archivio non è completo" in (Restitution.objects.get().folder / manifest.NAME).read_text()
