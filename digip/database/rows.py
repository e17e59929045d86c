"""Writes rows with prepared statements. As with `bulk_create` and `update`, no signal is sent."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connections, models

from digip.database.prepared import Statement, numbered

Fields = Sequence["models.Field[Any, Any]"]


def insert(*rows: models.Model) -> None:
    """A few rows of one model, which then have their primary keys."""
    if not rows:
        return
    statement, fields = _insertion(type(rows[0]), len(rows))
    keys = statement.run(*(value for row in rows for value in _values(row, fields)))
    for row, (key,) in zip(rows, keys, strict=True):
        row.pk, row._state.adding, row._state.db = key, False, DEFAULT_DB_ALIAS


def update(row: models.Model, names: Iterable[str], *, durable: bool = True) -> bool:
    """Saves the named fields. Returns whether the row was there."""
    statement, fields = _change(type(row), tuple(names))
    return bool(statement.run(row.pk, *_values(row, fields), durable=durable))


def _values(row: models.Model, fields: Fields) -> list[object]:
    connection = connections[DEFAULT_DB_ALIAS]
    return [field.get_db_prep_save(getattr(row, field.attname), connection) for field in fields]


@functools.cache
def _insertion(model: type[models.Model], count: int) -> tuple[Statement, Fields]:
    meta = model._meta
    fields = [field for field in meta.concrete_fields if field is not meta.auto_field]
    columns = ", ".join(f'"{field.column}"' for field in fields)
    rows = ", ".join(f"({', '.join(numbered(1 + n * len(fields), len(fields)))})" for n in range(count))
    return Statement(f'INSERT INTO {meta.db_table} ({columns}) VALUES {rows} RETURNING "{meta.pk.column}"'), fields


@functools.cache
def _change(model: type[models.Model], names: tuple[str, ...]) -> tuple[Statement, Fields]:
    meta = model._meta
    by_name = {field.attname: field for field in meta.concrete_fields}
    fields = [by_name[name] for name in names]
    changes = ", ".join(f'"{field.column}" = ${number}' for number, field in enumerate(fields, 2))
    return Statement(f'UPDATE {meta.db_table} SET {changes} WHERE "{meta.pk.column}" = $1 RETURNING 1'), fields
