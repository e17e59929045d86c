"""Bringing an installation to where it can work: data folder, servers, secret key, schema and seal."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.contrib.auth import get_user_model
from django.core.management import call_command
from django.db import connection, connections
from django.db.migrations.executor import MigrationExecutor

from digip.runtime import embedded, folder, layout, postgres
from digip.runtime.server import Server
from digip.seal import ensure_trial_seal

ADMIN = "admin"
_PREPARATION_LOCK = int.from_bytes(b"digip-up")


@contextmanager
def opened(*, migrate: bool = True) -> Iterator[list[Server]]:
    """The installation, ready for use. Gives the embedded servers that it runs on."""
    data = layout.data_folder()
    servers = embedded.needed_servers(data)
    with embedded.using(data, servers):
        if not os.environ.get("DIGIP_SECRET_KEY"):
            settings.SECRET_KEY = folder.ensure_secret_key(data)
        if not os.environ.get("DATABASE_URL"):  # For `digip dbshell`.
            os.environ["PATH"] = f"{postgres.binaries()}{os.pathsep}{os.environ.get('PATH', os.defpath)}"
        if migrate:
            _prepare()
        yield servers


def ensure_admin() -> None:
    users = get_user_model().objects
    if not users.filter(is_superuser=True).exists() and not users.filter(username=ADMIN).exists():
        users.create_superuser(username=ADMIN, password=folder.ensure_password(layout.data_folder(), ADMIN))


def first_admin_password() -> str | None:
    """The password made at first start, for as long as it opens the account."""
    password = folder.first_passwords(layout.data_folder()).get(ADMIN)
    admin = get_user_model().objects.filter(username=ADMIN, is_active=True).first()
    return password if password and admin and admin.check_password(password) else None


def _prepare() -> None:
    try:
        # In the database, because processes on other machines may be starting too. It ends with the connection.
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_lock(%s)", [_PREPARATION_LOCK])
        executor = MigrationExecutor(connection)
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            print("Preparing the database...", file=sys.stderr)
            call_command("migrate", interactive=False, verbosity=0)
        ensure_trial_seal()
    finally:
        connections.close_all()
