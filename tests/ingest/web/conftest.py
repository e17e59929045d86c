import pytest

from tests.support.producers import make_user


@pytest.fixture
def user(producer):
    return make_user(producer)


@pytest.fixture
def archivist(client, user):
    """A client signed in as the user who submits."""
    client.force_login(user)
    return client
