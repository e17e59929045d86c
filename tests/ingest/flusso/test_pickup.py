import datetime
import fcntl
import os
import re
import zipfile

import pytest
from django.urls import reverse
from django.utils import timezone

from digip import seal
from digip.celery import Queue
from digip.producers.shared_folders import Folder, SharedFolders
from digip.storage import recovery
from ingest import cestino, layout
from ingest.flusso import pickup, replies, uploads, windows
from ingest.flusso.models import Deposit
from ingest.intake import receiving
from ingest.models import Refusal, Sip
from ingest.pipeline import restart
from ingest.reports import stored_files
from tests.support import sips
from tests.support.custody import command, lose_database
from tests.support.flusso import (
    INDEX,
    collect,
    deposit,
    drop,
    external,
    idc,
    listed,
    proprietary_package,
    receipt,
    sincro_package,
    unit_package,
)
from tests.support.ingest import advance, package_of, submit
from tests.support.producers import make_producer, make_user
from tests.support.seals import opened_by_openssl
from tests.support.tools import needs
from tests.support.zips import zipped

pytestmark = pytest.mark.django_db
PDF = sips.pdf()


class Death(BaseException):
    """Nothing catches it, as nothing catches SIGKILL."""


@pytest.fixture
def asl():
    return make_producer("asl", flow_index="UNI_SINCRO_V1")


def sip_of(row):
    assert row["Codice Esito"] == "OK", row["Messaggio"]
    return advance(Sip.objects.get(uuid=row["ID SIP"]))


def replies_of(producer):
    replies.publish_rdvs()
    return {path.name: path.read_bytes() for path in SharedFolders.of(producer)[Folder.RDV].iterdir()}


@needs("openssl")
def test_a_zip_gets_a_receipt_at_once_and_both_rdv_files_when_they_exist(producer, trial_seal):
    row = deposit(producer, unit_package(), "Atto è.ZIP")
    assert list(row) == [
        *("Date/Time", "Soggetto produttore", "Nome SIP", "ID SIP", "Data Versamento", "Codice Esito", "Messaggio")
    ]
    assert re.fullmatch(r"Atto è\.ZIP_\w{3}", row["Nome SIP"])
    assert re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d", row["Data Versamento"])
    assert row["Soggetto produttore"] == "Comune di Test"
    assert list(replies_of(producer)) == ["RDC_Atto è.ZIP.csv"]

    sip = sip_of(row)
    found = replies_of(producer)
    assert (sip.origin, sip.state) == ("FLUSSO", "ARCHIVED")
    assert opened_by_openssl(found[f"RDV_{sip.uuid}.xml.p7m"], trial_seal / "ca.pem") == found[f"RDV_{sip.uuid}.xml"]
    assert [path for path in SharedFolders.of(producer).root.rglob("*") if path.suffix.lower() == ".zip"] == []


def test_a_reply_that_the_producer_removes_does_not_come_back(producer):
    sip_of(deposit(producer, unit_package()))
    for name in replies_of(producer):
        (SharedFolders.of(producer)[Folder.RDV] / name).unlink()
    collect(producer)
    assert replies_of(producer) == {}


@pytest.mark.parametrize(
    ("channels", "flow_index", "rest", "proprietary", "sincro"),
    [
        ("REST", "PROPRIETARIO", "POSITIVO", "ERROR", "ERROR"),
        ("FLUSSO", "UNI_SINCRO_V1", "NEGATIVO", "ERROR", "OK"),
        ("FLUSSO", "PROPRIETARIO", "NEGATIVO", "OK", "ERROR"),
        ("ENTRAMBI", "PROPRIETARIO", "POSITIVO", "OK", "ERROR"),
        ("ENTRAMBI", "UNI_SINCRO_V1", "POSITIVO", "ERROR", "OK"),
    ],
)
def test_each_combination_takes_only_its_channels_and_index(channels, flow_index, rest, proprietary, sincro):
    producer, files = make_producer(channels=channels, flow_index=flow_index), sips.pdfs(1)
    make_user(producer)
    assert submit(sips.unit("1", files), files).findtext("EsitoGenerale/CodiceEsito") == rest
    assert deposit(producer, unit_package())["Codice Esito"] == proprietary
    assert deposit(producer, sincro_package("K", {"a.pdf": PDF}))["Codice Esito"] == sincro


def test_a_name_used_again_adds_a_row(producer):
    package = unit_package()
    deposit(producer, package)
    deposit(producer, package)
    first, second = receipt(producer)
    assert (first["Codice Esito"], second["Codice Esito"]) == ("OK", "ERROR")
    assert second["Messaggio"].startswith("UD-002-001")


@pytest.mark.parametrize("name", [os.fsdecode(b"citt\xe0.zip"), "=a;b\n.zip", "x" * 251 + ".zip"], ids=range(3))
def test_any_name_that_a_file_system_holds_is_answered(name, producer):
    drop(producer, unit_package(), name)
    collect(producer)
    (row,) = receipt(producer, name[:247])
    assert row["Codice Esito"] == "OK"
    assert not row["Nome SIP"].startswith("=")


@pytest.mark.parametrize(
    ("package", "cause"),
    [
        (lambda: b"testo", "non è uno ZIP"),
        (lambda: b"", "vuoto"),
        (lambda: unit_package()[:-30], "ZIP incompleto"),
        (lambda: zipped({INDEX: "x", "../F1": "x"}), "esce dal pacchetto"),
        (lambda: zipped([(INDEX, "x"), ("F1", "x"), ("F1", "y")]), "«F1» è ripetuto"),
        (lambda: zipped({"indice.xml": "x"}), f"non contiene l'indice {INDEX}"),
        (lambda: unit_package(version="1.4"), "UD-001-011"),
        (lambda: unit_package(versatore=sips.Versatore(user="estraneo")), "UD-001-008"),
        (lambda: proprietary_package(sips.fascicolo("F"), []), "solo via REST"),
        (lambda: proprietary_package(sips.unit("1", sips.pdfs(2)), sips.pdfs(1)), "COMP-005-001"),
    ],
    ids=range(10),
)
def test_a_refused_zip_gets_its_cause_and_lies_in_the_cestino_as_it_came(package, cause, producer):
    row = deposit(producer, data := package())
    assert row["Codice Esito"] == "ERROR"
    assert cause in row["Messaggio"]
    assert b"".join(cestino.download(Refusal.objects.get(uuid=row["ID SIP"]))) == data


@pytest.mark.parametrize("limit", ["MAX_FILES", "MAX_UNPACKED_BYTES", "MAX_INDEX_BYTES"])
def test_a_zip_past_a_limit_is_refused(limit, producer, settings):
    setattr(settings, limit, 1)
    assert "supera il limite" in deposit(producer, unit_package())["Messaggio"]


def test_a_zipped_folder_from_a_mac_is_the_same_sip(producer):
    (file,) = sips.pdfs(1)
    members = {f"sip/{INDEX.lower()}": sips.unit("1", [file]), "sip/F1": file.data, "__MACOSX/sip/._F1": "x"}
    assert file.data in package_of(sip_of(deposit(producer, zipped(members))).aip).values()


@pytest.mark.parametrize(
    ("written", "member"),
    [
        ("atti\\Città.pdf", "atti/Città.pdf".encode("cp437")),
        ("./atti/a%20b+c.pdf", "atti/a b+c.pdf"),
        ("/atti/100%25.pdf", "atti/100%25.pdf"),
        ("Città.pdf", "Citta\u0300.pdf"),
        ("ATTI/A.PDF", "atti/a.pdf"),
        ("C:\\export\\2019\\a.pdf", "a.pdf"),
        ("", "1"),
        ("", "nome qualunque.pdf"),
    ],
)
def test_a_sincro_file_is_found_however_its_path_is_written(written, member, asl):
    package = zipped({"IdC 7.xml": idc("K", listed(written, PDF)), member: PDF})
    assert Sip.objects.get(uuid=deposit(asl, package)["ID SIP"]).files[0].sha256 == sips.File("", "", PDF).sha256


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({INDEX: idc("K", listed("a.pdf", PDF)), "b.pdf": PDF}, "Manca il file"),
        ({INDEX: idc("K", listed("a.pdf", PDF)), "a.pdf": PDF, "b.pdf": PDF}, "[b.pdf]"),
        ({INDEX: idc("K", listed("a.pdf", PDF)), "a.pdf": PDF + b" "}, "Controllo hash fallito"),
        ({INDEX: idc("K", listed("a%00.pdf", PDF))}, "Manca il file"),
        ({"a.xml": idc("A", listed("a.pdf", PDF)), "b.xml": idc("B", listed("a.pdf", PDF))}, "più indici"),
        ({"a.xml": "<a>", "a.pdf": PDF}, "ben formato"),
    ],
    ids=range(6),
)
def test_a_sincro_zip_that_differs_from_its_index_is_refused(members, cause, asl):
    row = deposit(asl, zipped(members))
    assert row["Codice Esito"] == "ERROR"
    assert cause in row["Messaggio"]


def test_a_signed_index_and_external_metadata_are_preserved_as_they_came(asl):
    index = idc("K", listed("a.pdf", PDF, more=external("m.xml", b"<m/>"))).encode()
    signed = seal.current().cades(index)
    sip = sip_of(deposit(asl, zipped({INDEX: index, f"{INDEX}.p7m": signed, "a.pdf": PDF, "m.xml": b"<m/>"})))
    assert sip.aip, sip.reason
    assert {signed, PDF, b"<m/>"} <= set(package_of(sip.aip).values())


@pytest.mark.parametrize("plain", [INDEX, "IdC.xml"])
@pytest.mark.parametrize(("name", "form"), [("IdC.p7m", "cades"), ("IdC_firmato.xml", "xades")])
def test_of_an_index_and_its_signed_copy_under_any_name_the_signed_one_is_kept(plain, name, form, asl):
    index = idc("K", listed("a.pdf", PDF)).encode()
    signed = getattr(seal.current(), form)(index)
    sip = Sip.objects.get(uuid=deposit(asl, zipped({plain: index, name: signed, "a.pdf": PDF}))["ID SIP"])
    assert stored_files.read(sip, layout.INDEX) == signed


def test_a_zip_and_a_sip_on_their_way_are_still_answered_after_a_rebuild(producer, monkeypatch):
    on_its_way = deposit(producer, unit_package(), "primo.zip")["ID SIP"]
    drop(producer, unit_package(), "secondo.zip")
    with monkeypatch.context() as patch:
        patch.setattr(receiving, "receive", lambda submission: 1 / 0)
        collect(producer)
    lose_database()
    assert command("rebuild")[0] == 0
    collect(producer)
    assert [row["Codice Esito"] for row in receipt(producer, "secondo.zip")] == ["OK"]
    advance(Sip.objects.get(uuid=on_its_way))
    assert f"RDV_{on_its_way}.xml" in replies_of(producer)
    assert not [path for path in SharedFolders.of(producer).private.rglob("*") if path.is_file()]


def test_a_modification_uploaded_after_its_unit_follows_it(asl):
    first = drop(asl, sincro_package("K", {"a.pdf": PDF}), "z.zip").stat().st_ctime_ns
    while drop(asl, sincro_package("K", {"b.pdf": PDF}, source="K"), "a.zip").stat().st_ctime_ns == first:
        pass
    collect(asl)
    aips = [advance(sip).aip for sip in Sip.objects.order_by("id")]
    assert [(aip.hierarchy, aip.version) for aip in aips] == [("P", 1), ("M", 2)]


def test_a_modification_of_nothing_is_told_so_and_gets_its_rdv_once_restored(producer):
    files = sips.pdfs(1)
    sip = sip_of(deposit(producer, proprietary_package(sips.modification("7", files), files)))
    assert b"NO_MODIFICA: Chiave Documento non esiste" in replies_of(producer)[f"AVVISO_{sip.uuid}.txt"]

    sip_of(deposit(producer, unit_package("7")))
    restart.restore(sip)
    assert advance(sip).aip.version == 2
    assert {name for name in replies_of(producer) if str(sip.uuid) in name} == {
        f"RDV_{sip.uuid}.xml",
        f"RDV_{sip.uuid}.xml.p7m",
    }


@pytest.mark.parametrize(
    "unfinished",
    [
        lambda whole: b"",
        lambda whole: whole[: len(whole) // 2],
        lambda whole: bytes(len(whole)),
        lambda whole: whole[:300] + bytes(300) + whole[600:],
    ],
    ids=["created", "half", "preallocated", "out of order"],
)
def test_a_zip_still_being_copied_is_left_until_it_is_whole(unfinished, producer):
    files = sips.pdfs(1)
    whole = zipped({INDEX: sips.unit("1", files), "F1": files[0].data}, zipfile.ZIP_STORED)
    path = drop(producer, unfinished(whole))
    seen = path.stat().st_ctime_ns
    collect(producer)
    assert path.exists()
    assert not Deposit.objects.exists()
    while drop(producer, whole).stat().st_ctime_ns == seen:
        pass
    collect(producer)
    assert [row["Codice Esito"] for row in receipt(producer)] == ["OK"]


def test_only_settled_regular_unlocked_zips_are_taken(producer, tmp_path):
    package = unit_package()
    for name in ("a.zip.part", ".a.zip", "tmp/a.zip", "a.filepart"):
        drop(producer, package, name)
    (tmp_path / "elsewhere").write_bytes(package)
    (SharedFolders.of(producer)[Folder.SIP] / "link.zip").symlink_to(tmp_path / "elsewhere")
    with drop(producer, package).open("ab") as writing:
        fcntl.flock(writing, fcntl.LOCK_SH)
        collect(producer)
    assert not Deposit.objects.exists()
    collect(producer)
    assert [each.name for each in Deposit.objects.all()] == ["pacco.zip"]


def test_a_zip_is_left_for_a_moment_after_its_last_change(producer, settings):
    drop(producer, unit_package())
    settings.FLUSSO_WHOLE_SECONDS = 600
    assert list(pickup.work_to_do()) == []
    settings.FLUSSO_WHOLE_SECONDS = -1
    assert list(pickup.work_to_do()) == [(pickup.Inbox(producer, Folder.SIP), Queue.INGEST)]


def test_a_large_zip_is_passed_to_the_bulk_queue(producer, settings):
    settings.FLUSSO_WHOLE_SECONDS, settings.LARGE_SIP_BYTES = -1, 10
    path = drop(producer, unit_package())
    assert pickup.collect(pickup.Inbox(producer, Folder.SIP), Queue.INGEST) is Queue.BULK
    assert path.exists()


@pytest.mark.parametrize("accepted", [True, False])
@pytest.mark.parametrize("after", [False, True])
@pytest.mark.parametrize(
    "step", [(uploads.Upload, "move"), (receiving, "receive"), (replies, "publish_rdc")], ids=lambda step: step[1]
)
def test_a_crash_neither_loses_a_zip_nor_takes_it_twice(step, after, accepted, producer, monkeypatch):
    real = getattr(*step)

    def dying(*arguments):
        if after:
            real(*arguments)
        raise Death

    drop(producer, unit_package(typology="Determina" if accepted else "Ignota"))
    with monkeypatch.context() as patch:
        patch.setattr(*step, dying)
        with pytest.raises(Death):
            collect(producer)
    recovery.settle_interrupted()
    Deposit.objects.update(due_at=timezone.now())
    collect(producer)
    assert [row["Codice Esito"] for row in receipt(producer)] == ["OK" if accepted else "ERROR"]
    assert (Sip.objects.count(), Refusal.objects.count()) == (accepted, not accepted)
    assert not list(SharedFolders.of(producer).root.rglob("*.zip"))


def test_a_fault_of_ours_is_no_refusal_and_holds_back_later_zips_only_for_a_while(producer, monkeypatch, client):
    real = receiving.receive

    def failing(submission):
        if submission.name == "a.zip":
            raise OSError("disk full")
        return real(submission)

    with monkeypatch.context() as patch:
        patch.setattr(receiving, "receive", failing)
        drop(producer, unit_package(), "a.zip")
        drop(producer, unit_package(), "b.zip")
        collect(producer)
        collect(producer)
        assert (Deposit.objects.get().fault, replies_of(producer)) == ("OSError: disk full", {})
        client.force_login(make_user(None, "admin", is_staff=True, is_superuser=True))
        assert b"disk full" in client.get(reverse("admin:flusso_deposit_changelist")).content
        Deposit.objects.update(attempts=10)
        collect(producer)
        assert list(replies_of(producer)) == ["RDC_b.zip.csv"]
    Deposit.objects.filter(name="a.zip").update(due_at=timezone.now())
    collect(producer)
    assert receipt(producer, "a.zip")[0]["Codice Esito"] == "OK"


@pytest.mark.parametrize(
    ("time", "is_open"), [("10:14", True), ("10:15", False), ("23:15", True), ("03:00", True), ("04:30", False)]
)
def test_the_default_windows_are_those_of_the_specification(time, is_open, settings):
    assert windows.is_open(settings.FLUSSO_WINDOWS, datetime.time.fromisoformat(time)) is is_open


def test_outside_its_windows_a_zip_waits(producer, settings):
    later = timezone.localtime() + datetime.timedelta(hours=2)
    settings.FLUSSO_WINDOWS = [f"{later:%H}:00-{later:%H}:59"]
    path = drop(producer, unit_package())
    producer.flusso_fasce_orarie = True
    collect(producer)
    assert path.exists()
    producer.flusso_fasce_orarie = False
    collect(producer)
    assert not path.exists()


def test_old_drafts_are_cleared_and_taken_zips_never(producer):
    folders = SharedFolders.of(producer)
    folders.create()
    for name in ("old.draft", "new.draft", "taken.zip"):
        (folders.private / name).touch()
        if name != "new.draft":
            os.utime(folders.private / name, (0, 0))
    pickup.clear_litter()
    assert {path.name for path in folders.private.iterdir()} == {"new.draft", "taken.zip"}
