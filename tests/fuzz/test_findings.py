"""What fuzzing found in the path of a whole SIP. A parser's own findings are among its tests."""

import pytest

from tests.fuzz import indexes, preserving
from tests.support import flusso, sips
from tests.support.ingest import MODIFY, accepted, advance, refused, submit
from tests.support.producers import make_producer, make_user
from tests.support.stages import receive_unit

FILES = sips.pdfs(1)


@pytest.fixture(autouse=True)
def producer(db):
    producer = make_producer(ingest_hash_check_enable=False)
    make_user(producer)
    return producer


def test_a_register_that_outgrows_its_column_when_normalised_is_refused():
    code, message = refused(submit(sips.unit("1", FILES, register="\ufb2c" * 100), FILES))
    assert (code, "<TipoRegistro>: la chiave supera 100" in message) == ("XSD-001-002", True)


def test_a_sincro_package_with_an_absurd_retention_is_kept_for_ever():
    metadata = sips.tags(TipologiaDocumentale="Determina", TempoDiConservazione=99999)
    index = flusso.idc("1", flusso.listed("atto.pdf", indexes.PDF), more=flusso.embedded(f"<m>{metadata}</m>"))
    assert preserving.check_index(index.encode()).aip.retention_years == 9999


@pytest.mark.parametrize("checks_keys", [True, False])
def test_a_modification_is_confidential_even_if_its_unit_holds_no_key(producer, checks_keys):
    producer.ingest_check_chiave = checks_keys
    producer.save()
    unit = receive_unit("1", valid=False, confidential=True)
    if checks_keys:
        assert advance(unit).state == "NOT_VALIDATED"
    modification = advance(accepted(submit(sips.modification("1", FILES), FILES, MODIFY)))
    assert modification.confidentiality == unit.confidentiality == 1
