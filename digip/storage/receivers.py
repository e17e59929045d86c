from django.db import connection, connections

from digip.storage import marks, pause
from digip.storage.models import Pause


def compare_once_migrated(plan: object = None, **_: object) -> None:
    """A database that has just been made may stand beside a full archive."""
    if plan and Pause._meta.db_table in connection.introspection.table_names():
        pause.begin_if_behind()


def compare_at_start(**_: object) -> None:
    """The database may have been put back from a backup while the service was down."""
    pause.begin_if_behind()
    marks.settle()
    connections.close_all()  # The worker is about to fork.
