"""PostgreSQL advisory locks. The server frees them when their holder dies, on whichever machine."""

import contextlib
import hashlib
import time
from collections.abc import Callable, Iterator

from django.db import Error, connection


def _number(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), signed=True)


@contextlib.contextmanager
def try_lock(name: str) -> Iterator[bool]:
    """Yields whether this process now owns `name`. It keeps it across transactions, until the block ends."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_lock(%s)", [_number(name)])
        (owned,) = cursor.fetchone()
    try:
        yield owned
    finally:
        if owned:
            try:
                with connection.cursor() as cursor:
                    cursor.execute("SELECT pg_advisory_unlock(%s)", [_number(name)])
            except Error:
                connection.close()


@contextlib.contextmanager
def wait_for(name: str, meanwhile: Callable[[], None] = lambda: None) -> Iterator[None]:
    """`try_lock` until it succeeds. A statement that waited would deadlock with an index built concurrently."""
    while True:
        with try_lock(name) as owned:
            if owned:
                yield
                return
        meanwhile()
        time.sleep(0.1)


def lock_until_commit(name: str) -> None:
    """Waits for `name`, and holds it to the end of the current transaction."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_number(name)])


def held(names: list[str]) -> set[str]:
    """Those of `names` that someone owns now."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT (classid::bigint << 32) | objid::bigint FROM pg_locks WHERE locktype = 'advisory' AND granted"
            " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
        )
        numbers = {number for (number,) in cursor.fetchall()}
    return {name for name in names if _number(name) in numbers}
