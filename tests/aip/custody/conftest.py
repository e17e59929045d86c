import pytest

from digip.storage import stores
from tests.support.producers import make_producer, make_user


@pytest.fixture
def producer(db):
    producer = make_producer()
    make_user(producer, clearance=9)
    return producer


@pytest.fixture
def replica(settings, data_folder):
    settings.REPLICA_URLS = [str(data_folder / "replica")]
    return stores.replicas()[0]
