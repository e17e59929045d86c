import pytest

from tests.support.producers import make_user


@pytest.fixture
def user(producer):
    """The submitter, who sees everything."""
    return make_user(producer, clearance=9)


@pytest.fixture
def clerk(producer):
    return make_user(producer, "clerk", roles=["ACCESS"], units=["RAG"])


@pytest.fixture
def reader(client, user):
    client.force_login(user)
    return client
