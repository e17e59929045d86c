"""The database to a file and back, through PostgreSQL's own tools."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from django.core.management import call_command
from django.db import connection
from psycopg2.extensions import make_dsn

from digip.producers.models import Producer
from digip.runtime import postgres
from digip.runtime.errors import CannotRun
from digip.storage import pause
from digip.storage.models import Holding


def back_up(target: Path) -> None:
    """The file appears whole or not at all. Only its owner can read it: it holds password hashes."""
    with tempfile.NamedTemporaryFile(dir=target.parent, prefix=f".{target.name}.") as draft:
        _run("pg_dump", "--format=custom", f"--file={draft.name}", connects=True)
        os.fsync(draft.fileno())
        os.link(draft.name, target)


def restore(source: Path) -> None:
    """Only into a database that holds nothing and that nobody is using."""
    if Holding._meta.db_table not in _run("pg_restore", "--list", str(source.absolute())):
        raise CannotRun(f"{source} is not a backup of a DigiP database.")
    if Holding.objects.exists() or Producer.objects.exists():
        raise CannotRun("The database is not empty. Move the data folder's postgres/ away, or name an empty database.")
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT count(*) FROM pg_stat_activity"
            " WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()"
        )
        if cursor.fetchone()[0]:
            raise CannotRun("The database is in use. Stop the service first.")
        cursor.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    _run("pg_restore", "--single-transaction", "--no-owner", "--no-acl", str(source.absolute()), connects=True)
    call_command("migrate", interactive=False, verbosity=0)
    pause.begin(f"The database was restored from {source.name}.")


def _run(program: str, *arguments: str, connects: bool = False) -> str:
    command, environment = [shutil.which(program) or str(postgres.binaries() / program), *arguments], dict(os.environ)
    if connects:
        parameters = connection.get_connection_params()
        if password := parameters.pop("password", ""):  # kept off the command line, which anyone can read
            environment["PGPASSWORD"] = password
        plain = {name: str(value) for name, value in parameters.items() if isinstance(value, str | int)}
        command.append(f"--dbname={make_dsn(**plain)}")
    done = subprocess.run(command, env=environment, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        raise CannotRun(done.stderr)
    return done.stdout
