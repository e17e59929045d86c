import pytest

from aip.custody.models import Audit, Finding
from aip.disposal import retention
from aip.disposal.models import Step
from aip.elenchi.models import Elenco
from aip.serie.models import Edition
from digip.journal import events, volumes
from digip.journal.models import Volume
from digip.producers.models import Producer
from digip.storage import pause, stores
from tests.support import disposal
from tests.support.aggregations import archive_units, run, seal_serie
from tests.support.custody import command, lose_database, lose_folder, submission_status
from tests.support.ingest import advance
from tests.support.producers import make_user
from tests.support.stages import receive_unit

pytestmark = pytest.mark.usefixtures("producer")


@pytest.fixture
def keepers(producer, monkeypatch):
    make_user(producer, "operatrice", roles=["OPERATOR"])
    make_user(producer, "responsabile", roles=["MANAGER"])
    later = retention.this_year() + 11
    monkeypatch.setattr(retention, "this_year", lambda: later)


def folder_of(file):
    return file["key"].rpartition("/")[0]


def assert_missed(folder, *names):
    """A rebuild names it and takes no SIP. Once the loss is accepted, no audit forgets it."""
    lose_folder(folder)
    lose_database()
    status, output = command("rebuild")
    assert (status, submission_status()) == (1, 503), output
    assert all(str(name) in output for name in names), output
    assert command("rebuild", "--accept-losses")[0] == 0
    for _ in range(2):
        status, output = command("audit", "--repair")
        assert (status, "All sound" in output, Audit.objects.latest("pk").verdict.name) == (1, False, "DAMAGED")
    return output


def test_a_record_that_only_an_elenco_lists_is_missed():
    _, last = archive_units(1, 2)
    run("seal")
    assert str(last.uuid) in assert_missed(last.folder, last.uuid, "elenco.xml, riga 2")


@pytest.mark.parametrize("confidential", [False, True])
def test_a_record_that_only_a_serie_lists_is_missed_and_its_key_is_not_told(confidential):
    archive_units(1)
    (last,) = archive_units(2, confidential=confidential)
    seal_serie()
    output = assert_missed(last.folder, last.index_hash, "volume-0001.xml, riga 2")
    assert (last.index_hash in output, last.urn in output) == (True, False)


@pytest.mark.parametrize("archived", [False, True])
def test_a_sip_that_only_the_journal_knows_is_missed(archived):
    archive_units(1)
    sip = receive_unit("2")
    if archived:
        advance(sip)
    volumes.seal_now()
    assert str(sip.uuid) in assert_missed(sip.folder, sip.uuid)


def test_a_record_that_only_leaves_a_gap_in_the_register_is_missed():
    _, second, _ = archive_units(1, 2, 3)
    assert "-0000002" in assert_missed(second.folder, "-0000002")


def test_an_elenco_that_a_later_one_follows_is_missed():
    for number in (1, 2):
        archive_units(number)
        run("seal")
    first = Elenco.objects.get(number=1)
    lose_folder(folder_of(first.signed))
    assert_missed(folder_of(first.document), "l'elenco n. 1")


def test_a_volume_of_the_journal_that_a_later_one_follows_is_missed():
    for _ in range(3):
        events.record(None, "prova")
        volumes.seal_now()
    middle = Volume.objects.order_by("sealed_at")[1]
    assert_missed(middle.folder, middle.last.digest)


@pytest.mark.parametrize("what", ["la firma", "un atto di blocco legale", "il rapporto di verifica"])
def test_evidence_that_the_journal_speaks_of_is_missed(keepers, what):
    archive_units(1)
    run("seal")
    disposal.hold()
    command("audit")
    volumes.seal_now()
    folder = {
        "la firma": folder_of(Elenco.objects.get().signed),
        "un atto di blocco legale": Step.objects.get().folder,
        "il rapporto di verifica": folder_of(Audit.objects.get().evidence["report.pdf"]),
    }[what]
    assert what in assert_missed(folder, what)


def test_a_line_whose_record_was_disposed_of_needs_the_order(keepers):
    gone, _ = archive_units(1, 2)
    seal_serie()
    run("seal")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("aip.disposal.obstacles.Examiner.obstacles", lambda self, records: {})
        disposal.carried_out(disposal.approved(disposal.authorised(disposal.proposed())))
    volumes.seal_now()
    assert Edition.objects.get().lines.count() < 2
    assert command("audit")[0] == 0
    lose_database()
    assert [command("rebuild")[0], command("audit")[0]] == [0, 0]
    assert_missed(Step.objects.get(action="order").folder, gone.uuid, gone.index_hash, "un atto di scarto")


def test_a_folder_brought_back_from_a_backup_closes_its_findings():
    _, last = archive_units(1, 2)
    run("seal")
    place = stores.archive().path(last.folder)
    backup = place.rename(stores.archive().root.with_name("backup"))
    lose_database()
    run("rebuild", "--accept-losses")
    assert command("audit")[0] == 1
    backup.rename(place)
    assert [command("rebuild")[0], command("audit")[0], Finding.objects.open().count()] == [0, 0, 0]


def test_a_rebuild_names_a_folder_that_the_database_knows_and_no_copy_has():
    (aip,) = archive_units(1)
    lose_folder(aip.folder)
    status, output = command("rebuild")
    assert (status, aip.folder in output, pause.is_on()) == (1, True, False)


def test_a_preserved_folder_that_has_lost_both_its_records_is_not_taken_for_litter():
    Producer.objects.update(protocollazione_rdv=False)
    _, aip = archive_units(1, 2)
    for name in ("record.json", "opening.json"):
        stores.archive().remove(f"{aip.folder}/{name}")
    files = stores.archive().sizes(aip.folder)
    lose_database()
    status, output = command("rebuild")
    assert (status, aip.folder in output) == (1, True)
    pause.end()
    assert (command("audit", "--repair")[0], stores.archive().sizes(aip.folder)) == (1, files)
