"""On an archive that release 1.0.0 itself wrote: `seal_with_1_0_0.py` says what it holds."""

import datetime
import tarfile
from pathlib import Path
from unittest import mock
from uuid import uuid4

import pytest
from django.urls import reverse

from aip.disposal import retention
from aip.disposal.models import Obstacle
from aip.making import building, versions
from aip.making.reissue import reissue
from aip.models import Aip
from digip.journal import events
from digip.producers.models import Typology
from digip.storage import recovery
from ingest import layout
from ingest.models import Sip
from tests.support import disposal
from tests.support.access import found
from tests.support.aggregations import archive_fascicolo, valid
from tests.support.custody import command, flip, lose_database
from tests.support.esiti import text_of
from tests.support.ingest import archive_modification, archive_unit, package_of
from tests.support.producers import make_user
from tests.support.stages import Death

INDEX = "indiceAIP_DigiP.xml"
RIGHT = {
    "updated": {"annulled": False},
    "withdrawn": {"annulled": True},
    "labelled": {"subject": "Forlì, viabilità"},
    "declared": {"subject": "Forlì, viabilità"},
    "transcoded": {"subject": "Forlì, viabilità da 5 €"},
    "described": {},
    "dated": {"date": datetime.date(2019, 3, 5)},
    "corrected": {"subject": "Giusto", "date": datetime.date(2020, 1, 2), "retention_years": 30},
    "permanent": {"retention_years": 9999},
    "reedited": {"retention_years": 9999},
}


@pytest.fixture
def user(producer):
    return make_user(producer)


@pytest.fixture
def released(producer, user, data_folder):
    Typology.objects.filter(name="Fascicolo").update(retention_years=5)
    with tarfile.open(Path(__file__).with_name("misread-1.0.0.tar.xz")) as packed:
        packed.extraction_filter = getattr(tarfile, "data_filter", None)
        packed.extractall(data_folder)
    status, said = command("rebuild")
    assert status == 0, said


def head(number):
    return Aip.objects.heads().get(number=number)


def own_files(aip):
    """A member's ZIP also carries its fascicolo's latest version."""
    return {path: data for path, data in package_of(aip).items() if not path.startswith("Aggregazioni/")}


def described():
    fields = ("subject", "date", "retention_years", "annulled")
    return {row.pop("number"): row for row in Aip.objects.heads().values("number", *fields)}


def test_it_lists_what_was_misread_and_changes_nothing(released):
    before = Aip.objects.count()
    status, said = command("recheck")
    assert (status, Aip.objects.count()) == (0, before)
    assert {aip.number for aip in Aip.objects.all() if str(aip.uuid) in said} == RIGHT.keys()
    for line in ("annulled: yes -> no", "retention: 5 years -> for ever", "-> 2019-03-05", "'Sbagliato' -> 'Giusto'"):
        assert line in said
    assert "Records: 14. Differing: 10. Corrected: 0." in said


def test_apply_seals_one_corrected_version_which_outlives_a_rebuild(released, user):
    before, packages = described(), {aip.uuid: own_files(aip) for aip in Aip.objects.all()}
    assert all(before[number][name] != value for number, right in RIGHT.items() for name, value in right.items())
    assert command("recheck", "--apply")[0] == 0
    assert "Differing: 0" in command("recheck", "--apply")[1]
    lose_database()
    assert command("rebuild")[0] == 0

    assert described() == {number: row | RIGHT.get(number, {}) for number, row in before.items()}
    assert Aip.objects.count() == len(packages) + len(RIGHT)
    assert all(own_files(Aip.objects.get(uuid=uuid)) == files for uuid, files in packages.items())
    assert "Differing: 0" in command("recheck")[1]

    index = valid(package_of(head("corrected"))[INDEX], "sincro-2020.xsd")
    sealed = [index.findtext(f".//{path}") for path in ("ProfiloUnitaDocumentaria/Oggetto", "AnniConservazione")]
    assert sealed == ["Giusto", "30"]
    (event,) = events.history(head("corrected").uuid).filter(action="NUOVA_VERSIONE")
    assert event.message.endswith("correggono la versione 2: oggetto, data, tempo di conservazione.")
    assert event.message == index.findtext(".//MotivoVersione")

    garbled = ("labelled", "declared", "transcoded", "described")
    for aip in map(head, garbled):
        assert "Ã" not in package_of(aip)[INDEX].decode()
        assert aip.documents[0].description == "Perizia sulla città"
    assert {aip.number for aip in found(user, "perizia città") if aip.is_latest} == set(garbled)


def test_an_interrupted_run_is_finished_by_the_next(released, monkeypatch):
    with mock.patch.object(building, "catalogue", side_effect=Death), pytest.raises(Death):
        command("recheck", "--apply")
    assert "Corrected: 10." in command("recheck", "--apply")[1]
    monkeypatch.setattr(recovery, "_GRACE", datetime.timedelta(0))
    recovery.settle_interrupted()
    count = Aip.objects.count()
    lose_database()
    assert (command("rebuild")[0], Aip.objects.count(), head("updated").version) == (0, count, 3)


def test_disposal_keeps_what_a_recheck_would_keep_longer(released, producer, monkeypatch, client, user):
    make_user(producer, "operatrice", roles=["OPERATOR"])
    monkeypatch.setattr(retention, "this_year", lambda: 2045)
    numbers, left_out = disposal.selected()
    assert {"brief", "plain", "dated"} <= set(numbers)
    assert not {"permanent", "member", "reedited", "corrected"} & set(numbers)
    assert left_out == {Obstacle.MISREAD: 3, Obstacle.IN_FASCICOLO: 1}

    command("recheck", "--apply")
    after, left_out = disposal.selected()
    assert (set(after), left_out) == (set(numbers), {Obstacle.IN_FASCICOLO: 1})
    client.force_login(user)
    assert "Illimitato" in text_of(client.get(reverse("access:aip", args=[head("permanent").previous.uuid])))


def test_a_proposal_approved_before_the_upgrade_is_checked_at_the_last_moment(released, producer, monkeypatch):
    make_user(producer, "operatrice", roles=["OPERATOR"])
    make_user(producer, "responsabile", roles=["MANAGER"])
    monkeypatch.setattr(retention, "this_year", lambda: 2045)
    with mock.patch.object(retention.Record, "covers", return_value=True):
        proposal = disposal.approved(disposal.authorised(disposal.proposed(typology="Fascicolo", until_year=2026)))
    fates = disposal.fates(disposal.carried_out(proposal))
    assert fates == {"permanent": "MISREAD", "reedited": "MISREAD", "brief": "REMOVED"}


def test_records_that_cannot_be_read_or_are_being_modified_are_named_and_the_rest_corrected(released):
    flip(f"{Sip.objects.get(uuid=head('dated').sip).folder}/{layout.INDEX}")
    versions.reserve(head("updated"), uuid4())
    status, said = command("recheck", "--apply")
    assert (status, head("dated").version, head("updated").version) == (1, 1, 2)
    assert all(words in said for words in ("cannot be read again", "under way", "Corrected: 8."))


def test_what_this_release_seals_never_differs_even_when_the_typology_changes(producer, user):
    archive_unit("1", subject="Città")
    archive_modification("1", document_data={"Oggetto": "Paese", "TempoDiConservazione": "3"})
    reissue(head("1"), "Prova.")
    archive_modification("1", description="Registrazione annullata")
    archive_fascicolo("F", retention_years="fino al collaudo")
    archive_fascicolo("F", edition=True, retention_years=5)
    Typology.objects.update(retention_years=2)
    assert command("recheck", "--producer", producer.struttura) == (0, "Records: 2. Differing: 0. Corrected: 0.\n")
