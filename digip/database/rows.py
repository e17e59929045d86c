"""Writes rows with prepared statements. As with `bulk_create` and `update`, no signal is sent."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connections, models
from django.db.models.expressions import Combinable

from digip.database import tested
from digip.database.prepared import Statement, numbered

Fields = Sequence["models.Field[Any, Any]"]


def insert(*rows: models.Model) -> None:
    """A few rows of one model, which then have their primary keys."""
    if not rows:
        return
    model = type(rows[0])
    if not tested.is_tested() or _has_computed_columns(model):
        model._base_manager.bulk_create(rows)
        return
    statement, fields = _insertion(model, len(rows))
    values = [field.pre_save(row, True) for row in rows for field in fields]
    if _any_expression(values):
        model._base_manager.bulk_create(rows)
        return
    for row, (key,) in zip(rows, statement.run(*_prepared([*fields] * len(rows), values)), strict=True):
        row.pk, row._state.adding, row._state.db = key, False, DEFAULT_DB_ALIAS


def update(row: models.Model, names: Iterable[str], *, durable: bool = True) -> bool:
    """Saves the named fields. Returns whether the row was there."""
    statement, fields = _change(type(row), tuple(names))
    values = [field.pre_save(row, False) for field in fields]
    if not tested.is_tested() or _any_expression(values):
        changes = {field.attname: value for field, value in zip(fields, values, strict=True)}
        return bool(type(row)._base_manager.filter(pk=row.pk).update(**changes))
    return bool(statement.run(row.pk, *_prepared(fields, values), durable=durable))


def _prepared(fields: Fields, values: Sequence[object]) -> list[object]:
    connection = connections[DEFAULT_DB_ALIAS]
    return [field.get_db_prep_save(value, connection) for field, value in zip(fields, values, strict=True)]


def _any_expression(values: Iterable[object]) -> bool:
    """A `db_default` that was left unset is one."""
    return any(isinstance(value, Combinable) for value in values)


@functools.cache
def _has_computed_columns(model: type[models.Model]) -> bool:
    return any(isinstance(field, models.GeneratedField) for field in model._meta.concrete_fields)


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
