"""The database refuses to delete the row of anything preserved, except in a disposal's own transaction."""

import contextlib
from collections.abc import Iterator

import pgtrigger
from django.db import connection, transaction

_SETTING = "digip.disposing"


def only_disposal_deletes(rows: str = "true") -> pgtrigger.Trigger:
    """A trigger for a model's `Meta`. `rows` is an SQL condition on `OLD`."""
    condition = pgtrigger.Condition(f"{rows} AND current_setting('{_SETTING}', true) IS DISTINCT FROM 'on'")
    return pgtrigger.Protect(name="only_disposal_deletes", operation=pgtrigger.Delete, condition=condition)


@contextlib.contextmanager
def lifted() -> Iterator[None]:
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SELECT set_config(%s, 'on', true)", [_SETTING])
        yield
        cursor.execute("SELECT set_config(%s, 'off', true)", [_SETTING])
