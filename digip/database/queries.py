"""Querysets that the ORM builds once."""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import cached_property
from typing import Any, Generic, TypeVar

from django.db import connection, models
from django.db.models import query

from digip.database import tested
from digip.database.prepared import Statement

Row = TypeVar("Row", bound=models.Model)

_given: ContextVar[Mapping[str, object] | None] = ContextVar("given", default=None)
"""The values of a query that the ORM is running itself."""


class Parameter(models.Expression):
    """Stands, in a filter, for a value that is given each time the query runs."""

    def __init__(self, name: str) -> None:
        super().__init__(output_field=models.Field())
        self.name = name

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        given = _given.get()
        return "%s", [self if given is None else given[self.name]]


class Compiled(Generic[Row]):
    """Gives the same rows as its queryset, `select_related` and `only` included, but not annotations."""

    def __init__(self, build: Callable[[], models.QuerySet[Row]]) -> None:
        self._build = build

    def all(self, **values: object) -> list[Row]:
        if not tested.is_tested():
            token = _given.set(values)
            try:
                return list(self._build().all())
            finally:
                _given.reset(token)
        statement, names, to_row = self._compiled
        return [to_row(list(columns)) for columns in statement.run(*(values[name] for name in names))]

    def first(self, **values: object) -> Row | None:
        return next(iter(self.all(**values)), None)

    @cached_property
    def _compiled(self) -> tuple[Statement, list[str], Callable[[list[Any]], Row]]:
        queryset = self._build()
        compiler = queryset.query.get_compiler(queryset.db)
        sql, parameters = compiler.as_sql()
        return *_statement(sql, list(parameters)), _row_maker(queryset, compiler)


def _statement(sql: str, parameters: list[Any]) -> tuple[Statement, list[str]]:
    """Constants go into the text, so that the one plan can use partial indexes."""
    names = list(dict.fromkeys(each.name for each in parameters if isinstance(each, Parameter)))
    places = tuple(f"${names.index(each.name) + 1}" if isinstance(each, Parameter) else "%s" for each in parameters)
    constants = [each for each in parameters if not isinstance(each, Parameter)]
    with connection.cursor() as cursor:
        return Statement(cursor.mogrify(sql.replace("%%", "%%%%") % places, constants).decode()), names


def _row_maker(queryset: models.QuerySet[Row], compiler: Any) -> Callable[[list[Any]], Row]:
    """Follows the `ModelIterable` of Django 5.2. A test compares the two."""
    converters = compiler.get_converters([column for column, _, _ in compiler.select])
    positions = compiler.klass_info["select_fields"]
    names = [compiler.select[position][0].target.attname for position in positions]
    internals: Any = query
    populators = internals.get_related_populators(compiler.klass_info, compiler.select, queryset.db)
    alias = queryset.db

    def to_row(columns: list[Any]) -> Row:
        for position, (functions, expression) in converters.items():
            for convert in functions:
                columns[position] = convert(columns[position], expression, connection)
        row = queryset.model.from_db(alias, names, [columns[position] for position in positions])
        for populator in populators:
            populator.populate(columns, row)
        return row

    return to_row
