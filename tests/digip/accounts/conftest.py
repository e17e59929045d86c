import pytest

from digip.settings.federation import identity_providers
from tests.support.identity_provider import running_provider


@pytest.fixture(scope="module")
def provider_server(tmp_path_factory):
    with running_provider(tmp_path_factory.mktemp("provider")) as running:
        yield running


@pytest.fixture
def federate(settings, monkeypatch):
    """Configures the identity providers as an operator does, through the environment."""

    def through(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, str(value))
        settings.SOCIALACCOUNT_PROVIDERS = identity_providers("http://testserver")

    return through


@pytest.fixture
def provider(provider_server, federate):
    provider_server.behave()
    federate(**provider_server.environment())
    return provider_server
