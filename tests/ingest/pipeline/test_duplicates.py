"""Each case of Spec §9."""

import pytest
from django.db import IntegrityError, transaction

from aip.models import Aip
from digip.storage import stores
from ingest import layout
from ingest.models import Refusal, RegisterEntry, Sip
from ingest.pipeline import restart
from ingest.reports import stored_files
from tests.support import sips
from tests.support.ingest import advance, archive_modification, refused, submit
from tests.support.stages import halted, receive_unit


def submit_again():
    files = sips.pdfs(1)
    return submit(sips.unit("1", files), files)


def restored(sip):
    restart.restore(sip)
    return advance(sip)


class TestWhenKeysAreChecked:
    @pytest.fixture(autouse=True)
    def _mode(self, configure):
        configure(ingest_hash_check_enable=False)

    @pytest.mark.parametrize("settle", [lambda sip: sip, advance, lambda sip: halted(sip, "Detect")])
    def test_a_key_is_taken_in_any_state(self, settle):
        settle(receive_unit("1"))
        assert refused(submit_again())[0] == "UD-002-001"
        assert (Sip.objects.count(), Refusal.objects.count()) == (1, 1)

    def test_after_a_negative_rdv_the_next_is_primary_and_the_first_cannot_be_restored(self):
        first = advance(receive_unit("1", valid=False))
        second = advance(receive_unit("1"))
        assert (first.hierarchy, second.hierarchy, second.state) == ("P", "P", "ARCHIVED")
        with pytest.raises(restart.Forbidden):
            restart.restore(first)

    def test_the_key_is_free_as_soon_as_the_negative_rdv_exists(self):
        halted(receive_unit("1", valid=False), "Marca")
        assert advance(receive_unit("1")).state == "ARCHIVED"

    def test_a_restored_sip_is_examined_anew_and_keeps_its_first_rdv(self, producer):
        sip = advance(receive_unit("1", valid=False))
        first_rdv = stored_files.stored(sip, layout.RDV)
        producer.typologies.update(controllo_hash="WARNING")
        assert (restored(sip).state, sip.code, sip.hierarchy) == ("ARCHIVED", "000", "P")
        assert b">007<" in stores.archive().read(first_rdv.key)
        assert b">000<" in stored_files.read(sip, layout.RDV)
        assert RegisterEntry.objects.filter(sip=sip.uuid).count() == 2
        assert refused(submit_again())[0] == "UD-002-001"

    def test_an_archived_sip_cannot_be_restored(self):
        with pytest.raises(restart.Forbidden):
            restart.restore(advance(receive_unit("1")))

    def test_the_database_itself_allows_one_holder(self):
        receive_unit("1")
        other = receive_unit("2")
        with pytest.raises(IntegrityError), transaction.atomic():
            Sip.objects.filter(pk=other.pk).update(number="1")

    def test_a_copy_that_loses_the_race_is_refused_and_leaves_nothing_in_the_archive(self, monkeypatch):
        first = receive_unit("1")
        monkeypatch.setattr("ingest.checks.case.Case.holder", None)  # it looked just before the other committed
        assert refused(submit_again())[0] == "UD-002-001"
        assert [folder for folder, _ in stores.archive().walk()] == [first.folder]


class TestWhenDuplicatesAreTaken:
    @pytest.fixture(autouse=True)
    def _mode(self, configure):
        configure(ingest_check_chiave=False, ingest_hash_check_enable=False)

    def test_the_first_with_an_rdv_is_primary_whichever_came_first(self):
        early, late = receive_unit("1"), receive_unit("1")
        assert (advance(late).hierarchy, advance(early).hierarchy) == ("P", "D")
        assert (late.aip.hierarchy, early.aip.hierarchy) == ("P", "D")
        assert late.aip.urn != early.aip.urn

    def test_a_copy_of_a_validated_sip_is_a_duplicate_from_its_receipt(self):
        advance(receive_unit("1"))
        assert receive_unit("1").hierarchy == "D"

    @pytest.mark.parametrize(("valid", "hierarchy"), [(True, "P"), (False, "D")])
    def test_after_a_negative_rdv_the_next_is_primary_only_if_valid(self, valid, hierarchy):
        assert advance(receive_unit("1", valid=False)).hierarchy == "P"
        assert advance(receive_unit("1", valid=valid)).hierarchy == hierarchy

    @pytest.mark.parametrize(("stage", "first", "second"), [("Rule", "D", "P"), ("Generate AIP", "P", "D")])
    def test_a_stopped_sip_keeps_its_place_only_if_it_had_its_rdv(self, stage, first, second):
        stopped = halted(receive_unit("1"), stage)
        assert advance(receive_unit("1")).hierarchy == second
        assert (restored(stopped).hierarchy, stopped.state) == (first, "ARCHIVED")

    def test_a_modification_follows_the_primary(self):
        primary = advance(receive_unit("1")).aip
        advance(receive_unit("1"))
        assert archive_modification("1", sips.pdfs(1)).previous == primary
        assert Aip.objects.heads().count() == 1
