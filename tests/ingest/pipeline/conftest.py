import pytest

from tests.support.producers import make_producer, make_user


@pytest.fixture(autouse=True)
def producer(db):
    producer = make_producer()
    make_user(producer, clearance=9)
    return producer


@pytest.fixture
def configure(producer):
    def change(**parameters):
        for name, value in parameters.items():
            setattr(producer, name, value)
        producer.save()

    return change
