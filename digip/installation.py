"""Bringing an installation to where it can work: data folder, servers, secret key, schema and seal."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from django.conf import settings
from django.contrib.auth import get_user_model
from django.core.management import call_command
from django.db import connections

from digip.database import locks
from digip.operations import schema
from digip.runtime import embedded, folder, layout, postgres
from digip.runtime.errors import CannotRun
from digip.runtime.server import Server
from digip.seal import ensure_trial_seal
from digip.storage import stores

logger = logging.getLogger(__name__)

ADMIN = "admin"


@contextmanager
def opened(*, migrate: bool = True, create: bool = True) -> Iterator[list[Server]]:
    """The installation, ready for use. Gives the embedded servers that it runs on."""
    data = layout.data_folder()
    servers = embedded.needed_servers(data)
    if not create:
        _require_database(data)
    with embedded.using(data, servers):
        if not create:  # The embedded server could not be asked before.
            _require_schema(f"the database in {data}")
        if not os.environ.get("DIGIP_SECRET_KEY"):
            settings.SECRET_KEY = folder.ensure_secret_key(data)
        if not os.environ.get("DATABASE_URL"):  # For `digip dbshell`.
            os.environ["PATH"] = f"{postgres.binaries()}{os.pathsep}{os.environ.get('PATH', os.defpath)}"
        if migrate:
            _prepare()
        yield servers


def has_archive() -> bool:
    """Whether the archive or a replica holds anything."""
    for store in stores.copies():
        with suppress(OSError):  # Another copy may answer, and a rebuild says what is wrong with this one.
            if store.folders():
                return True
    return False


def ensure_admin() -> None:
    users = get_user_model().objects
    if not users.filter(is_superuser=True).exists() and not users.filter(username=ADMIN).exists():
        users.create_superuser(username=ADMIN, password=folder.ensure_password(layout.data_folder(), ADMIN))


def first_admin_password() -> str | None:
    """The password made at first start, for as long as it opens the account."""
    password = folder.first_passwords(layout.data_folder()).get(ADMIN)
    admin = get_user_model().objects.filter(username=ADMIN, is_active=True).first()
    return password if password and admin and admin.check_password(password) else None


def _require_database(data: Path) -> None:
    if os.environ.get("DATABASE_URL"):
        _require_schema("the database of DATABASE_URL")
    elif not postgres.Postgres(data).exists():
        raise _no_installation(str(data))


def _require_schema(place: str) -> None:
    try:
        if not schema.is_ours():
            raise _no_installation(place)
    finally:
        connections.close_all()


def _no_installation(place: str) -> CannotRun:
    return CannotRun(
        f"There is no DigiP installation in {place}. Give this command the service's variables, such as DIGIP_DATA "
        "and DATABASE_URL. To make a new installation, run `digip up` or `digip migrate`."
    )


def _prepare() -> None:
    try:
        # The lock is in the database, because processes on other machines may be starting too.
        with locks.wait_for("preparation"):
            _migrate()
            ensure_trial_seal()
    finally:
        connections.close_all()


def _migrate() -> None:
    pending, unknown = schema.compare()
    if unknown:
        raise CannotRun(
            f"A later release of DigiP has upgraded this database ({unknown[0]}). "
            "Install that release, or restore the backup from before the upgrade."
        )
    if pending:
        if settings.LOG_FORMAT == "json":
            logger.warning("Preparing the database: %d migrations", len(pending))
        else:
            print("Preparing the database...", file=sys.stderr)
        call_command("migrate", interactive=False, verbosity=0)
