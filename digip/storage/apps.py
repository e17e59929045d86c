from django.apps import AppConfig
from django.db import connection
from django.db.models.signals import post_migrate


class StorageConfig(AppConfig):
    name = "digip.storage"

    def ready(self) -> None:
        post_migrate.connect(_compare_with_archive, sender=self)


def _compare_with_archive(plan: object = None, **_: object) -> None:
    """A database that has just been made may stand beside a full archive."""
    from digip.storage import pause
    from digip.storage.models import Pause

    if plan and Pause._meta.db_table in connection.introspection.table_names():
        pause.begin_if_behind()
