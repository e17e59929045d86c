import random

import pytest
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone

from digip.producers.models import OrgUnit, Typology, User
from digip.storage import stores
from ingest import cestino
from ingest.cestino import fingerprints
from ingest.flusso.models import Deposit
from ingest.models import Refusal, Sip
from ingest.web import counts
from ingest.web.outcomes import Outcome
from tests.support import sips
from tests.support.flusso import deposit, idc, listed, proprietary_package, unit_package
from tests.support.ingest import MODIFY, SUBMIT, advance, archive_unit, refused, submit, unzipped
from tests.support.producers import make_producer, make_user


@pytest.fixture(autouse=True)
def user(db):
    return make_user(make_producer())


def test_a_refused_sip_is_kept_as_received_and_outside_the_archive():
    files = sips.pdfs(2)
    index = sips.unit("1", files, typology="Ignota")
    code, message = refused(submit(index, files))
    refusal = Refusal.objects.get()
    assert (refusal.code, refusal.message, refusal.name) == (code, message, "WS12026DET")
    assert unzipped(cestino.download(refusal).streaming_content) == {
        "indiceSIP_DigiP.xml": index.encode(),
        **{file.name: file.data for file in files},
    }
    assert not list(stores.archive().walk())


@pytest.mark.parametrize("login", [{"password": "sbagliata"}, {"user": "nessuno"}])
def test_nothing_of_a_stranger_is_stored(data_folder, login):
    files = sips.pdfs(2)
    refused(submit(sips.unit("1", files), files, **login))
    assert not Refusal.objects.exists()
    assert not [path for path in data_folder.rglob("*") if path.is_file()]


def sent(*, files=None, path=SUBMIT, edit=("", ""), **options):
    declared = sips.pdfs(1)
    index = sips.modification("1", declared) if path == MODIFY else sips.unit("1", declared, **options)
    refused(submit(index.replace(*edit), declared if files is None else files, path))


def readers():
    """Who sees the refusal, by the Cestino's list and by the day's counts."""
    users = User.objects.order_by("pk")
    seeing = [user.username for user in users if Refusal.objects.visible_to(user).exists()]
    day = timezone.localdate()
    assert [user.username for user in users if counts.of_day(user, day, None)[Outcome.REFUSED]] == seeing
    return seeing


@pytest.fixture
def colleagues(user):
    make_user(user.producer, "basso")
    make_user(user.producer, "medio", clearance=3)
    make_user(user.producer, "alto", clearance=7)
    make_user(user.producer, "ufficio", clearance=7, units=["RAG"])
    make_user(user.producer, "uscito", clearance=9, is_active=False)


IN_DOUBT = {
    "not XML": {"edit": ("<", "")},
    "a level in words": {"specific_data": {"livello_di_riservatezza": "alto"}, "org_unit": "RAG"},
    "a mistyped typology": {"typology": "Determine", "org_unit": "RAG"},
    "a mistyped organisational unit": {"org_unit": "RAGG"},
    "a mistyped Riservato": {"confidential": True, "edit": ("Riservato>", "Riservata>")},
    "another body's index": {"edit": ("comune_test", "comune_altro")},
    "a modification of nothing": {"path": MODIFY, "files": []},
}


@pytest.mark.parametrize("mistake", IN_DOUBT)
def test_a_refusal_in_doubt_is_for_its_sender_and_the_highest_clearance(mistake, colleagues):
    sent(**IN_DOUBT[mistake])
    assert readers() == ["app", "alto"]


def test_in_doubt_no_clearance_is_enough_that_is_below_a_typologys_level(colleagues):
    Typology.objects.filter(name="Fascicolo").update(confidentiality=8)
    sent(typology="Determine")
    assert readers() == ["app"]


def test_a_refusal_whose_level_is_known_has_that_level(colleagues):
    sent(files=[], specific_data={"livello_di_riservatezza": "3"}, org_unit="RAG")
    assert readers() == ["app", "medio", "alto", "ufficio"]


def test_a_record_sent_again_without_its_level_keeps_it_in_the_cestino(colleagues):
    archive_unit("1", specific_data={"livello_di_riservatezza": "5"})
    sent()
    assert readers() == ["app", "alto"]


def test_a_refused_modification_has_the_level_and_the_unit_of_its_record(colleagues):
    archive_unit("1", specific_data={"livello_di_riservatezza": "3"}, org_unit="RAG")
    sent(path=MODIFY, files=[])
    assert readers() == ["app", "medio", "alto", "ufficio"]


def migrate_from_1_0_0():
    Refusal.objects.update(confidentiality=0)
    Deposit.objects.update(confidentiality=0)
    Sip.objects.update(confidentiality=0)
    (operation,) = MigrationLoader(None).get_migration("flusso", "0002_refusals_in_doubt").operations
    with connection.cursor() as cursor:
        for statement in operation.sql:
            cursor.execute(statement)


@pytest.mark.parametrize("mistake", IN_DOUBT)
def test_the_migration_closes_what_release_1_0_0_left_open(mistake, colleagues):
    sent(**IN_DOUBT[mistake])
    Refusal.objects.update(org_unit=OrgUnit.objects.get(code="RAG"))
    migrate_from_1_0_0()
    assert readers() == ["app", "alto"]


def test_the_migration_leaves_a_level_that_was_sure(colleagues):
    sent(files=[])
    migrate_from_1_0_0()
    assert readers() == ["app", "basso", "medio", "alto"]


def test_the_migration_closes_refused_zips_and_modifications_of_nothing(user, colleagues):
    deposit(user.producer, b"testo", "rotto.zip")
    deposit(user.producer, unit_package(), "sano.zip")
    advance(Sip.objects.get(uuid=deposit(user.producer, proprietary_package(sips.modification("7"), []))["ID SIP"]))
    migrate_from_1_0_0()
    assert dict(Deposit.objects.values_list("name", "confidentiality")) == {
        "rotto.zip": 7,
        "sano.zip": 0,
        "pacco.zip": 7,
    }
    assert dict(Sip.objects.values_list("hierarchy", "confidentiality")) == {"P": 0, "M": 7}


@pytest.mark.parametrize(
    "index", [sips.unit("1", sips.pdfs(1)), sips.fascicolo("F"), idc("K", listed("a.pdf", b""))], ids=range(3)
)
def test_however_damaged_an_index_is_reading_its_fingerprints_never_stops_a_disposal(index):
    chance, whole = random.Random(12), index.encode()

    def read(data):
        stores.work().replace("cestino/index", [data])
        return fingerprints.of_stored("cestino/index", [], may_be_zip=False)[:1]

    assert read(whole[: len(whole) * 3 // 4]) == read(index.encode("utf-16")) == read(whole) != []
    for _ in range(100):
        start = chance.randrange(len(whole))
        damaged = whole[:start] + chance.randbytes(chance.randrange(3)) + whole[start + chance.randrange(60) :]
        assert read(damaged) == read(whole) or start < len(whole) * 3 // 4
