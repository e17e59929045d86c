"""The database to a file and back, through PostgreSQL's own tools.

pg_restore only prints the file as SQL, which then goes through our own connection: so a restore works wherever
DigiP can connect, whatever the versions of the tool and the server, and happens whole or not at all.
"""

import logging
import os
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path

import psycopg2
from django.core.management import call_command
from django.db import DatabaseError, connection, transaction
from django.db.migrations.recorder import MigrationRecorder

from digip import durability
from digip.producers.models import Producer
from digip.runtime import dump_tools
from digip.runtime.errors import CannotRun
from digip.storage import pause
from digip.storage.models import Holding

logger = logging.getLogger(__name__)

_ENTRY = re.compile(r"\d+; \d+ \d+ (TABLE DATA|TABLE|EXTENSION) (\S+) (\S+)")
_COPY = re.compile(rb"COPY .* FROM stdin;\n")
# psql's own commands, and a setting that servers before 17 refuse.
_NOT_FOR_THE_SERVER = (b"\\restrict ", b"\\unrestrict ", b"SET transaction_timeout ")
# PgBouncer keeps its idle connections open, after resetting each with DISCARD ALL.
_OTHER_CLIENTS = """
    SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()
        AND backend_type = 'client backend' AND query <> 'DISCARD ALL'
"""


@dataclass(frozen=True, slots=True)
class _Contents:
    schema: str
    """The one that holds our tables."""
    extensions: list[str]
    listing: str
    """For `pg_restore --use-list`: all but the rows of extensions' own tables."""


def back_up(target: Path) -> None:
    """The file appears whole, and read back, or not at all. Only its owner can read it: it holds password hashes."""
    connection.ensure_connection()
    server, given = connection.connection.info, connection.get_connection_params()
    parameters = {name: str(value) for name, value in given.items() if isinstance(value, str | int)}
    with durability.drafting(target, 0o600) as draft:
        dump_tools.dump(parameters, server.server_version // 10_000, str(draft), over_tls=server.ssl_in_use)
        _contents(draft)
        with dump_tools.reading(draft, f"--file={os.devnull}") as lines:
            list(lines)


def restore(source: Path) -> None:
    """Only into a database that holds nothing and that nobody is using."""
    contents = _contents(source)
    _refuse_if_used()
    try:
        with transaction.atomic():
            _load(source, contents)
    finally:
        connection.close()  # The file's settings, such as an empty search path, last as long as the session.
    call_command("migrate", interactive=False, verbosity=0)
    pause.begin(f"The database was restored from {source.name}.")


def _contents(source: Path) -> _Contents:
    with dump_tools.reading(source, "--list") as printed:
        lines = [line.decode(errors="replace") for line in printed]
    entries = {line: found.groups() for line in lines if (found := _ENTRY.match(line))}
    tables = {(schema, name) for kind, schema, name in entries.values() if kind == "TABLE"}
    schemas = [schema for schema, name in tables if name == Holding._meta.db_table]
    if not schemas:
        raise CannotRun(f"{source} is not a backup of a DigiP database.")
    if len(schemas) > 1:
        raise CannotRun(f"DigiP's tables are in several schemas ({', '.join(sorted(schemas))}). Give each a database.")
    theirs = {line for line, (kind, *table) in entries.items() if kind == "TABLE DATA" and tuple(table) not in tables}
    extensions = [name for kind, _, name in entries.values() if kind == "EXTENSION"]
    return _Contents(schemas[0], extensions, "".join(line for line in lines if line not in theirs))


def _refuse_if_used() -> None:
    present = connection.introspection.table_names()
    if any(model._meta.db_table in present and model.objects.exists() for model in (Holding, Producer)):
        raise CannotRun("The database is not empty. Move the data folder's postgres/ away, or name an empty database.")
    with connection.cursor() as cursor:
        cursor.execute(_OTHER_CLIENTS)
        if cursor.fetchone()[0]:
            raise CannotRun("The database is in use. Stop the service first.")


def _load(source: Path, contents: _Contents) -> None:
    """Replaces our own tables, and leaves alone whatever else the administrator has put in the database."""
    ours = [*connection.introspection.django_table_names(), MigrationRecorder.Migration._meta.db_table]
    with connection.cursor() as cursor:
        cursor.execute(f"DROP TABLE IF EXISTS {', '.join(map(connection.ops.quote_name, ours))} CASCADE")
    absent = [name for name in contents.extensions if not _install(name)]
    with tempfile.NamedTemporaryFile("w", encoding="utf-8") as listing:
        listing.write(contents.listing)
        listing.flush()
        chosen = f"--use-list={listing.name}", f"--schema={contents.schema}"
        plain = "--no-owner", "--no-acl", "--no-tablespaces", "--no-security-labels", "--no-publications"
        try:
            with dump_tools.reading(source, "--file=-", "--clean", "--if-exists", *chosen, *plain) as script:
                _execute(script)
        except psycopg2.Error as error:
            cause = error.diag.message_primary or error
            advice = f" Have the administrator create the extension {', '.join(absent)} first." if absent else ""
            raise CannotRun(f"Nothing was restored: {cause}.{advice}") from error


def _install(extension: str) -> bool:
    """DigiP needs none, but an index or a view of the administrator's may."""
    try:
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute(f"CREATE EXTENSION IF NOT EXISTS {connection.ops.quote_name(extension)}")
    except DatabaseError as error:
        logger.warning("The extension %s is left out: %s", extension, str(error).partition("\n")[0])
        return False
    return True


def _execute(script: Iterator[bytes]) -> None:
    statements: list[bytes] = []
    with connection.connection.cursor() as cursor:
        for line in script:
            if _COPY.fullmatch(line):
                cursor.execute(b"".join([*statements, b"SELECT"]))  # Comments alone would be an error.
                cursor.copy_expert(line, _Rows(script))
                statements = []
            elif not line.startswith(_NOT_FOR_THE_SERVER):
                statements.append(line)
        cursor.execute(b"".join([*statements, b"SELECT"]))


class _Rows:
    """The data of one COPY, as the file that psycopg2 wants."""

    def __init__(self, script: Iterator[bytes]) -> None:
        self._lines = takewhile(lambda line: line != b"\\.\n", script)

    def read(self, size: int) -> bytes:
        return b"".join(islice(self._lines, 20))
