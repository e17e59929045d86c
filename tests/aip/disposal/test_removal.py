import shutil
import subprocess
import threading

import pytest
from django.db import connection

from access.models import Dip
from aip.disposal import decisions, documents, removal, tasks
from aip.disposal.models import Item, Step
from aip.making.reissue import reissue
from aip.models import Aip
from digip.database import locks
from digip.storage import stores
from digip.storage.disk import DiskStore
from ingest.flusso.models import Deposit
from ingest.models import Refusal, RegisterEntry, Sip
from ingest.pipeline import restart
from tests.support import access, ingest, sips
from tests.support.aggregations import archive_fascicolo, archive_units, chains, opened, run, seal_serie
from tests.support.disposal import approved, carried_out, document, fates, files_holding, hold, manager, operator
from tests.support.s3 import running_s3
from tests.support.service import wait_for
from tests.support.tools import needs

SUBJECT = "Sussidio riservatissimo"


def report_text(proposal):
    pdf = opened(document(proposal, "verbale.pdf.p7m"))
    return " ".join(subprocess.run(["pdftotext", "-", "-"], input=pdf, capture_output=True).stdout.decode().split())


def another_day():
    Item.objects.update(erased_at=None)
    tasks.erase_leftovers()


def test_every_trace_of_a_record_goes_and_its_neighbours_stay(django_capture_on_commit_callbacks):
    files = sips.pdfs(6)
    wrong = [sips.File("F1", "errato.pdf", b"testo, e non un PDF")]
    invalid = ingest.process(sips.unit("1-2", wrong, subject=SUBJECT), wrong)
    restart.restore(invalid)
    assert (ingest.advance(invalid).round, invalid.state) == (2, "NOT_VALIDATED")
    ingest.archive_unit("1-2", files[1:2], subject=SUBJECT)
    ingest.archive_unit("1-2", files[2:3], subject=SUBJECT)
    head = reissue(ingest.archive_modification("1-2", files[3:4]), "Nuovo algoritmo.")
    ingest.refused(ingest.submit(sips.unit("1-2", files[4:5], subject=SUBJECT, typology="Ignota"), files[4:5]))
    stores.work().put(f"set-aside/{head.folder}/2026/copia", [SUBJECT.encode()])
    # Its name in the Cestino is that of 1-2.
    ingest.refused(ingest.submit(sips.unit("12", files[5:], typology="Ignota"), files[5:]))
    (neighbour,) = archive_units("12", retention_years=9999)
    access.built(operator(), head, neighbour)
    assert access.found(operator(), "sussidio")
    register = list(RegisterEntry.objects.values())

    with django_capture_on_commit_callbacks(execute=True):
        proposal = carried_out()

    assert (proposal.state, proposal.fault, fates(proposal)) == ("DONE", "", {"1-2": "REMOVED"})
    for data in (SUBJECT.encode(), *(file.data for file in (*wrong, *files[1:5]))):
        assert files_holding(data) == []
    assert (Aip.objects.get(), Sip.objects.get().number) == (neighbour, "12")
    assert (Refusal.objects.count(), len(files_holding(files[5].data))) == (1, 1)
    assert (Dip.objects.count(), stores.work().sizes(Dip.FOLDER), access.found(operator(), "sussidio")) == (0, {}, [])
    assert list(RegisterEntry.objects.values()) == register


@needs("openssl", "pdftotext")
def test_the_order_and_the_report_are_sealed_and_name_what_went():
    (aip,) = archive_units(1)
    proposal = carried_out()
    order = opened(document(proposal, "ordine.csv.p7m")).decode()
    assert f"{aip.uuid};1;{aip.sip};{aip.index_urn};{aip.algorithm};{aip.index_hash}" in order
    text = report_text(proposal)
    for words in ("DET-2026-1", "prot. 77", "responsabile", "da ogni sua replica", "non ha valore legale"):
        assert words in text
    assert Step.objects.get(action="authorise").hashes["autorizzazione.pdf"] in text


def test_those_that_shared_an_elenco_and_a_serie_with_it_still_verify():
    archive_units(1)
    (kept,) = archive_units(2, retention_years=9999)
    run("seal")
    seal_serie()
    before = chains(kept)
    assert fates(carried_out()) == {"1": "REMOVED"}
    assert chains(kept) == before


def test_the_row_of_its_zip_goes_too_but_not_while_an_answer_is_owed(producer):
    for aip, owed in zip(archive_units(1, 2), (False, True), strict=True):
        answered = {"outcome": "OK", "due_at": None, "awaits_rdv": owed, "uploaded_at": aip.created_at}
        Deposit.objects.create(uuid=aip.sip, producer=producer, name=f"{aip.number}.zip", size=1, **answered)
    assert fates(carried_out()) == {"1": "REMOVED", "2": "IN_USE"}
    assert Deposit.objects.get().name == "2.zip"


def test_the_key_can_be_used_again(producer):
    producer.ingest_check_chiave = True
    producer.save()
    archive_units(1)
    carried_out()
    assert archive_units(1)[0].hierarchy == "P"


def test_whatever_happened_since_the_approval_is_checked_at_the_last_moment(monkeypatch):
    monkeypatch.setattr(removal, "BATCH", 3)
    archive_units(*range(1, 8))
    proposal = approved()
    hold(number="1")
    ingest.archive_modification("2")
    waiting = ingest.accepted(ingest.submit(sips.modification("3"), path=ingest.MODIFY))
    archive_fascicolo("F1", ["4"])
    ingest.accepted(ingest.submit(sips.fascicolo("F2", ["5"]), path=ingest.SUBMIT_FASCICOLO))
    Aip.objects.filter(number="6").update(reserved_for=waiting.uuid)
    reasons = ["HELD", "CHANGED", "IN_USE", "IN_FASCICOLO", "IN_USE", "IN_USE", "REMOVED"]
    assert fates(carried_out(proposal)) == dict(zip("1234567", reasons, strict=True))
    assert ingest.advance(waiting).aip.version == 2


@pytest.mark.django_db(transaction=True)
def test_a_modification_that_arrives_during_the_order_waits_and_then_finds_no_unit(monkeypatch):
    archive_units(1)
    proposal, write, arrived = approved(), documents.order_csv, []

    def modify():
        arrived.append(ingest.process(sips.modification("1"), path=ingest.MODIFY))
        connection.close()

    def is_blocked():
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1 FROM pg_locks WHERE NOT granted")
            return cursor.fetchone()

    def after_the_checks(*arguments):
        thread.start()
        wait_for(lambda: arrived or is_blocked())
        return write(*arguments)

    thread = threading.Thread(target=modify)
    monkeypatch.setattr(documents, "order_csv", after_the_checks)
    assert fates(carried_out(proposal)) == {"1": "REMOVED"}
    thread.join()
    assert (arrived[0].state, arrived[0].code) == ("NO_MODIFICA", "")


def test_with_a_replica_away_nothing_is_removed_until_it_is_back(data_folder):
    archive_units(1)
    proposal, replica = approved(), data_folder / "replica"
    replica.rename(data_folder / "away")
    replica.touch()
    assert (carried_out(proposal).state, Aip.objects.count()) == ("APPROVED", 1)
    assert "replica" in proposal.fault
    replica.unlink()
    (data_folder / "away").rename(replica)
    assert (carried_out(proposal).state, proposal.fault) == ("DONE", "")


def test_a_removal_that_fails_at_every_file_in_turn_gets_to_the_end(monkeypatch):
    archive_units(1, 2, subject=SUBJECT)
    proposal, remove, failures = approved(), DiskStore.remove, []

    def remove_and_fail(store, key):
        remove(store, key)
        failures.append(key)
        raise OSError("interrupted")

    monkeypatch.setattr(DiskStore, "remove", remove_and_fail)
    wait_for(lambda: carried_out(proposal).state == "DONE")
    assert len(failures) > 20
    assert files_holding(SUBJECT.encode()) == []
    assert Step.objects.filter(action="order").count() == 1


def test_removal_takes_turns_and_waits_for_a_rebuild(monkeypatch):
    monkeypatch.setattr(removal, "BATCH", 1)
    archive_units(1, 2)
    proposal = approved()
    with locks.try_lock("rebuild"):
        assert not removal.advance(proposal.pk)
    assert removal.advance(proposal.pk, seconds=0)
    assert fates(proposal) == {"1": "ORDERED", "2": "LISTED"}


def test_a_hold_that_comes_after_the_order_still_saves_the_files():
    archive_units(1, subject=SUBJECT)
    proposal = approved()
    removal.advance(proposal.pk, seconds=0)
    placed = hold()
    assert "blocco legale" in carried_out(proposal).items.get().remains
    assert files_holding(SUBJECT.encode())
    decisions.release_hold(placed, "Sentenza definitiva", manager())
    another_day()
    assert files_holding(SUBJECT.encode()) == []


def test_files_that_come_back_with_an_old_replica_are_destroyed_again(data_folder, tmp_path):
    archive_units(1, subject=SUBJECT)
    shutil.copytree(data_folder / "replica", tmp_path / "backup")
    proposal = carried_out()
    shutil.copytree(tmp_path / "backup", data_folder / "replica", dirs_exist_ok=True)
    another_day()
    assert files_holding(SUBJECT.encode()) == []
    assert Step.objects.filter(subject=carried_out(proposal).uuid, action="report").count() == 1


@needs("openssl", "pdftotext")
def test_the_report_says_when_object_lock_kept_a_copy_and_another_says_when_it_went(settings):
    with running_s3() as s3:
        settings.REPLICA_URLS = [s3.new_bucket(object_lock=True)]
        (aip,), (bucket,) = archive_units(1), stores.replicas()

        def lock(status):
            key = f"digip/{aip.folder}/file-00001.pdf"
            s3.client.put_object_legal_hold(Bucket=bucket.bucket, Key=key, LegalHold={"Status": status})

        lock("ON")
        proposal = carried_out()
        assert (proposal.state, list(bucket.sizes(aip.folder))) == ("DONE", ["file-00001.pdf"])
        assert "Object Lock" in report_text(proposal)
        assert "da ogni sua replica" not in report_text(proposal)

        lock("OFF")
        another_day()
        assert "da ogni sua replica" in report_text(carried_out(proposal))
        assert "Versions" not in s3.client.list_object_versions(Bucket=bucket.bucket, Prefix=f"digip/{aip.folder}")
