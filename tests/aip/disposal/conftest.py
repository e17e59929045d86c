import pytest

from aip.disposal import retention
from tests.support.producers import make_producer, make_user


@pytest.fixture(autouse=True)
def producer(db, settings, data_folder):
    settings.REPLICA_URLS = [str(data_folder / "replica")]
    (data_folder / "replica").mkdir()
    producer = make_producer(ingest_check_chiave=False)
    make_user(producer, clearance=9)
    make_user(producer, "operatrice", roles=["OPERATOR"])
    make_user(producer, "responsabile", roles=["MANAGER"])
    return producer


@pytest.fixture(autouse=True)
def years_pass(monkeypatch):
    """Eleven have passed already, so a Determina, which is kept for ten, has just expired."""
    now = retention.this_year()

    def let_pass(years):
        monkeypatch.setattr(retention, "this_year", lambda: now + years)

    let_pass(11)
    return let_pass
