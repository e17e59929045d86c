import os
import shutil
import tempfile
from pathlib import Path

import hypothesis
import pytest
import redis
from django.conf import settings
from django.test import override_settings
from hypothesis.internal.conjecture import providers

from digip.runtime import embedded, layout
from digip.runtime.postgres import Postgres
from digip.runtime.redis import Redis
from digip.seal import ensure_trial_seal
from tests.support.producers import make_producer
from tests.support.service import running
from tests.support.smtp import receiving_mail

pytest_plugins = ["tests.support.browser", "tests.support.skips"]

hypothesis.settings.register_profile(
    "digip", derandomize=True, database=None, deadline=None, suppress_health_check=[hypothesis.HealthCheck.too_slow]
)
hypothesis.settings.load_profile("digip")
# Hypothesis also draws literals from whichever modules are loaded, so examples would depend on the order of tests.
providers._get_local_constants = lambda: providers._local_constants


# These start whole services. Begun last, they would run on alone after every other worker had finished.
LONGEST = (
    "tests/faults/",
    "tests/deployment/",
    "tests/runtime/test_up.py",
    "tests/releases/",
    "tests/test_future.py",
    "tests/test_wheel.py",
    "tests/access/restitution/test_round_trip.py",
    "tests/aip/custody/test_dumps.py",
)


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would begin with the files that have most tests.
    # A `digip` that a test runs must be the product, not the product under test settings.
    os.environ.pop("DJANGO_SETTINGS_MODULE", None)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    items.sort(
        key=lambda item: next((n for n, path in enumerate(LONGEST) if item.nodeid.startswith(path)), len(LONGEST))
    )


def pytest_unconfigure():
    shutil.rmtree(settings.SESSION_FOLDER, ignore_errors=True)


@pytest.fixture(scope="session")
def servers():
    """PostgreSQL and Redis, started by the first test that needs the database."""
    data = settings.SESSION_FOLDER
    with embedded.using(data, [Postgres(data, durable=False), Redis(data)]):
        yield


@pytest.fixture(scope="session")
def trial_seal():
    """The folder of the seal that every test shares. Tests with a database have it without asking."""
    ensure_trial_seal()
    return settings.SEAL_FOLDER


@pytest.fixture(scope="session")
def django_db_modify_db_settings(servers, trial_seal):
    """The hook that pytest-django calls before it creates the test database."""


@pytest.fixture(scope="session", autouse=True)
def no_waiting_for_the_disk():
    """Only a power cut could tell. The descriptor is still checked, and the services that tests start do sync."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda file: os.fstat(file if isinstance(file, int) else file.fileno()))
        yield


@pytest.fixture(autouse=True)
def data_folder():
    """An empty data folder and an empty Redis for each test."""
    if layout.redis_socket(settings.SESSION_FOLDER).exists():
        with redis.Redis.from_url(layout.embedded_redis_url(settings.SESSION_FOLDER)) as client:
            client.flushall()
    with tempfile.TemporaryDirectory(prefix="digip-data-", ignore_cleanup_errors=True) as name:
        data = Path(name).resolve()
        (data / "scratch").mkdir()
        with override_settings(
            DATA_FOLDER=data,
            ARCHIVE_URL=str(data / "archive"),
            WORK_URL=str(data / "work"),
            SCRATCH_FOLDER=data / "scratch",
        ):
            yield data


@pytest.fixture
def producer(db):
    return make_producer()


@pytest.fixture
def mailbox():
    with receiving_mail() as box:
        yield box


@pytest.fixture(scope="session")
def service():
    """A real `digip up`, shared: leave it running and sound."""
    with running() as shared:
        yield shared


@pytest.fixture
def own_service():
    """A real `digip up` that the test may stop, crash or damage."""
    with running() as private:
        yield private
