"""The stores that the settings name."""

from functools import cache

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured

from digip.storage.base import Store
from digip.storage.disk import DiskStore
from digip.storage.s3 import S3Store


@cache
def at(url: str) -> Store:
    scheme, is_url, _ = url.partition("://")
    if is_url and scheme.lower() != "s3":
        raise ImproperlyConfigured(f"a store is a folder or an s3:// URL, not {scheme}://")
    return S3Store(url) if is_url else DiskStore(url)


def archive() -> Store:
    return at(str(settings.ARCHIVE_URL))


def replicas() -> list[Store]:
    return [at(url) for url in settings.REPLICA_URLS]


def copies() -> list[Store]:
    return [archive(), *replicas()]


def work() -> Store:
    """Shared by all machines, but not preserved: the Cestino, DIPs, and files set aside."""
    return at(str(settings.WORK_URL))
