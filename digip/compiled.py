"""Queries that the ORM builds once, for the path of every SIP: building one costs more than running it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, TypeVar

from django.db import connection, models
from django.db.models.query import get_related_populators  # type: ignore[attr-defined]  # missing from the stubs

Row = TypeVar("Row", bound=models.Model)


class Parameter(models.Expression):
    """Stands, in a filter, for a value that is given each time the query runs."""

    def __init__(self, name: str) -> None:
        super().__init__(output_field=models.Field())
        self.name = name

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, list[Any]]:
        return "%s", [self]


class Compiled(Generic[Row]):
    """Gives the same rows as its queryset, `select_related` and `only` included, but not annotations."""

    def __init__(self, build: Callable[[], models.QuerySet[Row]]) -> None:
        self._build = build

    def all(self, **values: object) -> list[Row]:
        sql, parameters, to_row = self._compiled
        with connection.cursor() as cursor:
            cursor.execute(sql, [values[p.name] if isinstance(p, Parameter) else p for p in parameters])
            return [to_row(list(columns)) for columns in cursor.fetchall()]

    def first(self, **values: object) -> Row | None:
        return next(iter(self.all(**values)), None)

    @cached_property
    def _compiled(self) -> tuple[str, tuple[object, ...], Callable[[list[Any]], Row]]:
        """Follows Django's own `ModelIterable`. A test compares the two."""
        queryset = self._build()
        compiler: Any = queryset.query.get_compiler(queryset.db)
        sql, parameters = compiler.as_sql()
        converters = compiler.get_converters([column for column, _, _ in compiler.select])
        positions = compiler.klass_info["select_fields"]
        names = [compiler.select[position][0].target.attname for position in positions]
        populators = get_related_populators(compiler.klass_info, compiler.select, queryset.db)

        def to_row(columns: list[Any]) -> Row:
            for position, (functions, expression) in converters.items():
                for convert in functions:
                    columns[position] = convert(columns[position], expression, connection)
            row = queryset.model.from_db(connection.alias, names, [columns[position] for position in positions])
            for populator in populators:
                populator.populate(columns, row)
            return row

        return sql, parameters, to_row
