"""Nothing but a disposal removes what is preserved."""

import ast
import re

import pytest
from django.db import Error, connection, transaction
from django.urls import URLResolver, get_resolver

from aip.models import Aip
from digip.celery import app
from digip.producers.models import User
from digip.storage import stores
from digip.storage.models import Holding
from ingest.models import Sip
from tests.support.aggregations import archive_units
from tests.support.disposal import carried_out
from tests.support.tools import PROJECT


def preserved():
    files = {(str(store), path, name) for store in stores.copies() for path, names in store.walk() for name in names}
    return files | {*Aip.objects.all(), *Sip.objects.all(), *Holding.objects.all()}


def routes(patterns, prefix=""):
    for each in patterns:
        route = prefix + str(each.pattern)
        yield from routes(each.url_patterns, route) if isinstance(each, URLResolver) else [route]


@pytest.mark.parametrize("model", [Aip, Sip, Holding])
def test_the_database_refuses_to_delete_the_rows_even_after_a_disposal(model):
    archive_units(1)
    archive_units(2, retention_years=9999)
    carried_out()
    with pytest.raises(Error, match="Cannot delete"), transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(f"DELETE FROM {model._meta.db_table}")


def test_no_route_or_admin_page_removes_anything_even_for_an_administrator(client):
    (aip,) = archive_units(1)
    root, before = User.objects.create_superuser("root"), preserved()
    asked = set()
    for route in routes(get_resolver().url_patterns):
        for uuid in (aip.uuid, aip.sip):
            path = re.sub(r"<uuid:\w+>", str(uuid), route)
            asked.add("/" + re.sub(r"<[\w:]+>", str(Sip.objects.get().pk if "/sip/" in path else aip.pk), path))
    assert f"/admin/aip/aip/{aip.pk}/delete/" in asked
    client.raise_request_exception = False
    data = {"post": "yes", "action": "delete_selected", "_selected_action": [aip.pk, Sip.objects.get().pk]}
    for path in sorted(path for path in asked if "^" not in path and "/user/" not in path):
        for method in (client.post, client.delete):
            if "_auth_user_id" not in client.session:
                client.force_login(root)
            with transaction.atomic():
                method(path, data)
    assert preserved() >= before


def test_no_periodic_task_removes_anything():
    archive_units(1)
    before = preserved()
    app.loader.import_default_modules()
    app.finalize()
    assert "aip.disposal.tasks.erase_leftovers" in app.conf.beat_schedule
    for entry in app.conf.beat_schedule.values():
        app.tasks[entry["task"]].run()
    assert preserved() >= before


def test_only_these_modules_destroy_a_stored_file_or_lift_the_protection():
    """This covers the commands too. Whoever adds a module here must show that it leaves preserved files alone."""
    callers = set()
    for path in (
        path for package in ("access", "aip", "digip", "ingest") for path in (PROJECT / package).rglob("*.py")
    ):
        if "digip.storage" in (source := path.read_text()) or "protection" in source:
            calls = (node.func for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
            if {getattr(call, "attr", None) or getattr(call, "id", None) for call in calls} & {
                "remove",
                "retire",
                "lifted",
            }:
                callers.add(path.relative_to(PROJECT).as_posix())
    assert callers == {
        *("aip/disposal/effects.py", "aip/disposal/erasure.py"),
        *("access/dips/building.py", "access/dips/upkeep.py", "access/receivers.py"),  # DIPs, in the work area
        "aip/custody/repair.py",  # a stray file, once it is set aside
        "digip/storage/monitoring.py",  # its own probe
        *("digip/storage/base.py", "digip/storage/folders.py"),  # a folder that was never committed
    }
