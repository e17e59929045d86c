"""Statements that PostgreSQL parses and plans once a connection. psycopg2 does not do this by itself."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

from django.db import DEFAULT_DB_ALIAS, connections

from digip.database import tested

_prepared: WeakKeyDictionary[object, set[str]] = WeakKeyDictionary()


class Statement:
    def __init__(self, sql: str) -> None:
        """`sql` numbers its parameters: $1, $2."""
        self._sql, self._name = sql, "digip_" + hashlib.blake2b(sql.encode(), digest_size=8).hexdigest()

    def run(self, *values: Any, durable: bool = True) -> list[tuple[Any, ...]]:
        """With `durable` off, the commit does not wait for the disk. Only for a statement outside a transaction."""
        connection = connections[DEFAULT_DB_ALIAS]
        with connection.cursor() as cursor:
            if tested.is_tested():
                known = _prepared.setdefault(connection.connection, set())
                if self._name not in known:
                    cursor.execute(f"PREPARE {self._name} AS {self._sql}")
                    known.add(self._name)
                arguments = f"({', '.join(['%s'] * len(values))})" if values else ""
                before = "" if durable else "SET LOCAL synchronous_commit = off; "
                cursor.execute(f"{before}EXECUTE {self._name}{arguments}", values)
            else:
                named = {str(number): value for number, value in enumerate(values, 1)}
                cursor.execute(re.sub(r"\$(\d+)", r"%(\1)s", self._sql.replace("%", "%%")), named)
            return list(cursor.fetchall()) if cursor.description else []


def numbered(start: int, count: int) -> Sequence[str]:
    return [f"${number}" for number in range(start, start + count)]
