"""The stores that the settings name."""

from functools import cache

from django.conf import settings

from digip.storage.base import Store
from digip.storage.disk import DiskStore


@cache
def at(url: str) -> Store:
    return DiskStore(url)


def archive() -> Store:
    return at(str(settings.ARCHIVE_URL))


def replicas() -> list[Store]:
    return [at(url) for url in settings.REPLICA_URLS]


def copies() -> list[Store]:
    return [archive(), *replicas()]


def work() -> Store:
    """Shared by all machines, but not preserved: the Cestino, DIPs, and files set aside."""
    return at(str(settings.WORK_URL))
