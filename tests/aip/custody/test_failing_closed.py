"""What cannot be checked is not called sound, and nothing is sealed from half a catalogue."""

import pytest
from django.core.management import CommandError

from aip.custody import absences, monitoring
from aip.custody.models import Fault
from aip.elenchi.models import Elenco
from aip.serie.models import Edition, Serie
from digip.diagnostics.doctor import Status
from digip.storage import pause
from tests.support.aggregations import archive_units, run, seal_serie
from tests.support.custody import command, flip, lose_folder, submitted_key, without_triggers

pytestmark = pytest.mark.usefixtures("producer")


def test_lines_that_the_catalogue_lacks_are_unchecked_when_their_list_cannot_be_read(producer):
    archive_units(1)
    seal_serie()
    run("seal")
    elenco, edition = Elenco.objects.get(), Edition.objects.get()
    without_triggers(*(f"DELETE FROM {rows.model._meta.db_table}" for rows in (elenco.places, edition.lines)))
    assert absences.of(producer) == []
    for item in (elenco, edition):
        lose_folder(item.unsigned.key.rpartition("/")[0])
    found = [(problem.fault, problem.key) for problem in absences.of(producer)]
    assert found == [(Fault.UNCHECKED, elenco.unsigned.key), (Fault.UNCHECKED, edition.unsigned.key)]


def test_the_doctor_fails_for_as_long_as_damage_is_left(replica):
    def statuses():
        return [status for status, _ in monitoring.check_audit()]

    (aip,) = archive_units(1)
    assert statuses() == [Status.OFF]
    flip(submitted_key(aip))
    assert (command("audit")[0], Status.FAILED in statuses()) == (1, True)
    assert (command("audit", "--repair")[0], statuses()) == (0, [Status.OK])
    pause.begin("Prova.")
    assert Status.FAILED in statuses()


def test_no_elenco_or_serie_is_sealed_while_the_catalogue_is_behind():
    archive_units(1)
    pause.begin("Prova.")
    for sealing in (lambda: run("seal"), seal_serie):
        with pytest.raises(CommandError, match="being rebuilt"):
            sealing()
    assert (Elenco.objects.count(), Serie.objects.count()) == (0, 0)


def test_a_serie_does_not_take_the_name_of_another():
    archive_units(1)
    seal_serie()
    for options, cause in ((("--registro", "ALTRO"), "another register"), (("--tipologia", "Ignota"), "no typology")):
        with pytest.raises(CommandError, match=cause):
            seal_serie(*options)
    assert (Serie.objects.get().register, Edition.objects.count()) == ("DET", 1)


def test_a_backup_never_replaces_an_earlier_one(tmp_path):
    (tmp_path / "digip.dump").write_bytes(b"last night")
    assert command("backup", tmp_path / "digip.dump")[0] == command("backup", tmp_path / "no" / "digip.dump")[0] == 2
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"last night"]
