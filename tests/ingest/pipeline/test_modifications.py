import pytest
from django.utils import timezone

from aip.making import versions
from aip.models import Aip
from digip.producers.models import Typology
from ingest import layout
from ingest.pipeline import restart
from ingest.reports import stored_files
from tests.support import sips
from tests.support.ingest import (
    MODIFY,
    MODIFY_FASCICOLO,
    SUBMIT_FASCICOLO,
    accepted,
    advance,
    archive,
    archive_modification,
    archive_unit,
    package_of,
    process,
    submit,
)
from tests.support.stages import halted, receive_unit

INDEX = "indiceAIP_DigiP.xml"


def receive_modification(number="1", **options):
    files = sips.pdfs(1)
    return accepted(submit(sips.modification(number, files, **options), files, MODIFY))


def position(sip):
    return sip.state, sip.transition


def test_each_modification_is_the_next_version_and_earlier_ones_never_change():
    first_files, added = sips.pdfs(2), sips.pdfs(1)
    first = archive_unit("1", first_files)
    before = package_of(first)
    second = archive_modification("1", added)
    third = archive_modification("1")
    package = package_of(third)
    assert [(aip.version, aip.is_latest) for aip in Aip.objects.order_by("id")] == [(1, False), (2, False), (3, True)]
    assert {file.data for file in first_files + added} <= set(package.values())
    assert package["pindexsource/DigiP/IndiceAIP-UD-1.xml"] == before[INDEX]
    assert package["pindexsource/DigiP/IndiceAIP-UD-2.xml"] == package_of(second)[INDEX]
    assert {name.split("/")[1] for name in package if name.startswith("sip/")} == {
        "SIP-UD",
        "DOC00003_SIP-AGGIUNTA_DOC",
        "SIP-AGGIORNAMENTO_UPD00001",
    }
    assert package_of(Aip.objects.get(pk=first.pk)) == before


def test_modifications_may_all_reuse_one_document_id_and_file_name():
    archive_unit("1")
    added = [sips.pdfs(1) for _ in range(3)]
    last = [archive_modification("1", files) for files in added][-1]
    assert {files[0].data for files in added} <= set(package_of(last).values())


def test_with_no_such_key_it_ends_in_no_modifica_and_can_be_restored_later():
    sip = advance(receive_modification())
    assert position(sip) == ("NO_MODIFICA", "ERROR")
    assert sip.reason.startswith("Chiave Documento non esiste")
    archive_unit("1")
    restart.restore(sip)
    assert advance(sip).aip.version == 2


def test_after_a_negative_rdv_it_ends_not_validated(configure):
    configure(ingest_hash_check_enable=False)
    unit, modification = receive_unit("1", valid=False), receive_modification()
    assert advance(modification).transition == "WAITING"
    advance(unit)
    assert position(advance(modification)) == ("NOT_VALIDATED", "ERROR")
    assert modification.reason == "Chiave SIP esiste ma il SIP non risulta valido"


def test_waiting_modifications_are_woken_one_by_one_in_the_order_received():
    unit = receive_unit("1")
    first, second = receive_modification(), receive_modification()
    assert [position(advance(sip)) for sip in (second, first)] == [("PROCESS", "WAITING")] * 2
    advance(unit)
    first.refresh_from_db()
    assert first.due_at <= timezone.now()
    assert advance(second).transition == "WAITING"
    assert [advance(sip).aip.version for sip in (first, second)] == [2, 3]


def test_it_waits_for_a_unit_that_a_fault_has_stopped():
    halted(receive_unit("1"), "Firma AIP")
    assert advance(receive_modification()).transition == "WAITING"


def test_it_waits_while_another_next_version_is_being_written():
    head = archive_unit("1")
    assert versions.reserve(head, head.sip)
    sip = advance(receive_modification())
    assert position(sip) == ("GENERATE_AIP", "WAITING")
    Aip.objects.update(reserved_for=None)
    assert advance(sip).aip.version == 2


def test_an_annulment_removes_nothing_and_says_that_a_stray_part_is_not_preserved():
    files, stray = sips.pdfs(2), sips.File("X", "vuoto.pdf", sips.pdf())
    archive_unit("1", files)
    sip = process(sips.modification("1", change="Annullamento"), [stray], MODIFY)
    contents = set(package_of(sip.aip).values())
    assert sip.aip.annulled
    assert {file.data for file in files} <= contents
    assert stray.data not in contents
    assert b"vuoto.pdf" in stored_files.read(sip, layout.RDV)
    assert archive_modification("1").annulled


def test_it_takes_the_unit_and_at_least_the_level_of_its_unit_from_its_receipt_on():
    receive = receive_unit("1", org_unit="RAG", confidential=True)
    modification = receive_modification()
    assert (modification.org_unit.code, modification.confidentiality) == ("RAG", 1)
    advance(receive)
    aip = advance(modification).aip
    assert (aip.org_unit.code, aip.confidentiality) == ("RAG", 1)


@pytest.mark.parametrize(("document_type", "expected"), [("RELATA", "Relata"), ("Altro", "Determina")])
def test_its_typology_is_that_of_its_document_if_there_is_one(producer, document_type, expected):
    Typology.objects.create(producer=producer, name="Relata")
    archive_unit("1")
    sip = advance(receive_modification(document_type=document_type))
    assert (sip.typology.name, sip.aip.typology.name) == (expected, "Determina")


def test_a_fascicolo_s_edition_replaces_the_last_and_keeps_its_organisational_unit():
    first = archive(sips.fascicolo("6.5/1", ["1"], org_unit="TEC"), path=SUBMIT_FASCICOLO)
    second = archive(sips.fascicolo("6.5/1", ["2"], subject="Nuovo oggetto"), path=MODIFY_FASCICOLO)
    assert (second.previous, second.subject, second.org_unit.code) == (first, "Nuovo oggetto", "TEC")
    assert b"Nuovo oggetto" in package_of(second)["sip/SIP-FA/IndiceSip.xml"]
