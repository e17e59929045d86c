"""A disposal leaves no copy in the Cestino or in the shared folders."""

import zipfile
from uuid import uuid4

import pytest

from access.restitution import exporting
from aip.disposal import removal, tasks
from aip.disposal.models import Item, Proposal
from digip.producers.models import Typology
from digip.producers.shared_folders import Folder, SharedFolders
from digip.storage import stores
from ingest.flusso import replies
from ingest.models import Refusal, Sip
from tests.support import ingest, sips
from tests.support.aggregations import archive_units
from tests.support.custody import command, lose_database
from tests.support.disposal import approved, carried_out, fates, files_holding, hold
from tests.support.flusso import INDEX, deposit, idc, listed, receipt
from tests.support.zips import zipped

SUBJECT = "Sussidio riservatissimo"


def rebuild():
    lose_database()
    status, output = command("rebuild")
    assert status == 0, output


def refuse_in_every_way(producer, number, files, subject):
    index = sips.unit(number, files, subject=subject)
    plain_zip = zipped({INDEX: index, "estraneo": "x", files[0].id: files[0].data}, zipfile.ZIP_STORED)
    ingest.refused(ingest.submit(index.replace(">Determina<", ">Ignota<"), files))
    ingest.refused(ingest.submit(index, files, version="9.9"))
    ingest.refused(ingest.submit(index, files, ingest.MODIFY))
    ingest.refused(ingest.submit(index[:-40], files))
    ingest.refused(ingest.submit(f"non è XML: {subject}", files))
    for data in (plain_zip, zipped({"senza indice": files[0].data}, zipfile.ZIP_STORED)):
        assert deposit(producer, data)["Codice Esito"] == "ERROR"
    return 7


@pytest.mark.parametrize("lost", ["never", "before the proposal", "after the order"])
def test_refusals_go_with_their_record_whether_or_not_they_have_a_key_or_a_row(lost, producer):
    files, others = sips.pdfs(1), sips.pdfs(1)
    refuse_in_every_way(producer, "1", files, SUBJECT)
    kept = refuse_in_every_way(producer, "2", others, "Altro")
    ingest.archive_unit("1", files, subject=SUBJECT)
    if lost == "before the proposal":
        rebuild()
    removal.advance(approved().pk, seconds=0)
    if lost == "after the order":
        rebuild()
    assert fates(carried_out(Proposal.objects.get())) == {"1": "REMOVED"}
    assert (files_holding(SUBJECT.encode()), files_holding(files[0].data)) == ([], [])
    assert (len(files_holding(others[0].data)), len(receipt(producer))) == (kept, 2)
    assert Refusal.objects.count() == (kept if lost == "never" else 0)


def test_a_zip_cut_short_goes_with_the_one_of_its_name_that_replaced_it(producer):
    files = sips.pdfs(1)
    whole = zipped({INDEX: sips.unit("1", files, subject=SUBJECT), files[0].id: files[0].data}, zipfile.ZIP_STORED)
    deposit(producer, whole[:-30])
    ingest.advance(Sip.objects.get(uuid=deposit(producer, whole)["ID SIP"]))
    replies.publish_rdvs()
    carried_out()
    assert files_holding(SUBJECT.encode()) == []


def test_a_refused_import_goes_with_the_import_of_the_same_package(producer):
    document = sips.pdf()
    package = zipped({"IdC.xml": idc("K", listed("a.pdf", document)), "a.pdf": document}, zipfile.ZIP_STORED)
    assert deposit(producer, package, folder=Folder.IMPORT)["Codice Esito"] == "ERROR"
    producer.import_tipologia = Typology.objects.create(producer=producer, name="Importato", retention_years=5).name
    producer.save()
    ingest.advance(Sip.objects.get(uuid=deposit(producer, package, folder=Folder.IMPORT)["ID SIP"]))
    replies.publish_rdvs()
    carried_out()
    assert files_holding(document) == []


def test_its_answers_leave_rdv_wherever_they_were_moved_and_other_rows_stay(producer):
    for number, years in (("1", None), ("2", 9999)):
        files = sips.pdfs(1)
        index = sips.unit(number, files, subject=f"{SUBJECT} {number}", retention_years=years)
        row = deposit(producer, zipped({INDEX: index, files[0].id: files[0].data}))
        ingest.advance(Sip.objects.get(uuid=row["ID SIP"]))
    replies.publish_rdvs()
    folder = SharedFolders.of(producer)[Folder.RDV]
    (folder / "letti").mkdir()
    for position, path in enumerate(list(folder.glob("*.p7m"))):
        path.rename(folder / "letti" / str(position))
    rebuild()
    carried_out()
    assert files_holding(f"{SUBJECT} 1".encode()) == []
    assert len([path for path in files_holding(f"{SUBJECT} 2".encode()) if path.is_relative_to(folder)]) == 2
    assert receipt(producer) == [row]


@pytest.mark.parametrize("is_sealed", [True, False])
def test_its_package_leaves_riversamento_and_an_open_export_forgets_it(is_sealed, producer):
    (gone,) = archive_units(1)
    (kept,) = archive_units(2, retention_years=9999)
    restitution = exporting.start(producer)
    exporting.advance(restitution, 600 if is_sealed else 0)
    assert list(restitution.folder.rglob(f"AIP_{gone.uuid}.zip"))
    carried_out()
    exporting.advance(restitution, 600)
    assert [path.name for path in restitution.folder.rglob("*.zip")] == [f"AIP_{kept.uuid}.zip"]
    assert (str(gone.uuid) in (restitution.folder / "SHA256SUMS").read_text()) is is_sealed


def test_what_an_earlier_disposal_passed_over_goes_at_night_unless_it_is_held(producer, monkeypatch):
    files = sips.pdfs(1)
    ingest.refused(ingest.submit(sips.unit("1", files, subject=SUBJECT), files, version="9.9"))
    ingest.refused(ingest.submit(sips.unit("2", files, subject="Sotto blocco"), files, version="9.9"))
    archive_units(1, 2)
    with monkeypatch.context() as patch:
        patch.setattr("ingest.cestino.copies.find", lambda *_: [])
        carried_out()
    ingest.refused(ingest.submit(sips.unit("1", files, subject="Un altro, dopo"), files, version="9.9"))
    hold(number="2")
    Item.objects.update(erased_at=None)
    tasks.erase_leftovers()
    assert [len(files_holding(words.encode())) for words in (SUBJECT, "Sotto blocco", "Un altro, dopo")] == [0, 1, 1]


def test_a_sip_that_recovery_set_aside_goes_too(producer):
    (aip,) = archive_units(1)
    day = aip.folder.rpartition("/")[0]
    stores.work().put(f"abandoned/{day}/{uuid4()}/index.xml", [sips.unit("1", sips.pdfs(1), subject=SUBJECT).encode()])
    carried_out()
    assert files_holding(SUBJECT.encode()) == []
