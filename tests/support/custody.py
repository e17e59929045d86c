"""Damage, audits and the loss of the database, in the test's own process."""

import contextlib
import dataclasses
import io
import shutil

from django.core.management import CommandError, call_command
from django.db import connection
from django.test import Client

from digip import hashing
from digip.storage import stores
from digip.storage.models import Holding
from digip.storage.records import CLOSING, Record
from tests.support import ingest, sips
from tests.support.producers import PASSWORD

_KEPT = ("producers_", "auth_", "django_", "registry_", "trust_", "account", "socialaccount_", "mfa_")


def command(*arguments):
    """The exit status and the output."""
    out = io.StringIO()
    try:
        call_command(*map(str, arguments), stdout=out, stderr=out)
    except CommandError as error:
        return error.returncode, out.getvalue() + str(error)
    return 0, out.getvalue()


def flip(key, store=None, position=300):
    """Flips one bit, and returns the damaged bytes."""
    store = store or stores.archive()
    data = bytearray(store.read(key))
    data[position] ^= 1
    store.replace(key, [bytes(data)])
    return bytes(data)


def submitted_key(aip):
    return next(entry.key for entry in aip.entries if entry.part == "submitted")


def forge(folder, replacements, store=None):
    """Changes files, then the record and the database to match, as someone with the run of the machine could."""
    store = store or stores.archive()
    encoded = store.read(f"{folder}/{CLOSING}")
    record = Record.decode(encoded)
    for name, data in replacements.items():
        store.replace(f"{folder}/{name}", [data])
        digest = hashing.of_bytes(data)
        for entry in record.data.get("aip", {}).get("entry_list", ()):
            if entry["key"] == f"{folder}/{name}":
                entry["sha256"] = digest
        record.files[name] = dataclasses.replace(record.files[name], size=len(data), sha256=digest)
    store.replace(f"{folder}/{CLOSING}", [record.encode()])
    Holding.objects.filter(pk=folder).update(record_sha256=hashing.of_bytes(record.encode()))


def without_triggers(*statements):
    with connection.cursor() as cursor:
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE; SET session_replication_role = replica")
        for statement in statements:
            cursor.execute(statement)
        cursor.execute("SET session_replication_role = DEFAULT; SET CONSTRAINTS ALL DEFERRED")


def lose_database(*, configuration=False):
    """Leaves what `digip configure` would put back, unless that goes too."""
    tables = connection.introspection.django_table_names(only_existing=True)
    kept = _KEPT[1:] if configuration else _KEPT
    without_triggers(*(f"DELETE FROM {table}" for table in tables if not table.startswith(kept)))


def lose_folder(path):
    for store in stores.copies():
        shutil.rmtree(store.path(path))


@contextlib.contextmanager
def unmounted(store):
    """Leaves an empty, writable mount point for as long as the block runs."""
    disk = store.root.rename(store.root.with_name(f"{store.root.name}-disk"))
    store.root.mkdir()
    yield
    shutil.rmtree(store.root)
    disk.rename(store.root)


def replace_disk(store):
    """Returns where the old one now is."""
    old = store.root.rename(store.root.with_name(f"{store.root.name}-old"))
    store.root.mkdir()
    return old


def submission_status(number=None):
    files = sips.pdfs(1)
    body = sips.body(sips.unit(number or sips.fresh(), files), files, password=PASSWORD)
    return Client().generic("POST", ingest.SUBMIT, body, sips.CONTENT_TYPE).status_code
