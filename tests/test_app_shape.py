"""Every app keeps each kind of thing in the same module, so that a reader can guess the file."""

import ast
import inspect
from pathlib import Path

import pytest
from django.apps import AppConfig, apps
from django.conf import settings
from django.contrib import admin
from django.urls import get_resolver

from aip.disposal import participants, retention
from digip.celery import app as celery
from digip.diagnostics import doctor, metrics
from digip.questions import Question
from digip.storage import recovery

PROJECT = Path(__file__).parent.parent
PACKAGES = ("digip", "aip", "ingest", "access")
APPS = [name for name in settings.INSTALLED_APPS if name.partition(".")[0] in PACKAGES]
SOURCES = {
    ".".join(path.relative_to(PROJECT).with_suffix("").parts): path
    for package in PACKAGES
    for path in (PROJECT / package).rglob("*.py")
    if "migrations" not in path.parts
}


def is_ours(module):
    return module.partition(".")[0] in PACKAGES


def misplaced(things, name):
    """The modules of those that are not in the module, or the package, of that name in an app."""
    modules = {thing.__module__ for thing in things if is_ours(thing.__module__)}
    assert modules
    return {module for module in modules if not any(f"{module}.".startswith(f"{app}.{name}.") for app in APPS)}


def nodes(*words):
    """Of the modules that have one of the words."""
    for module, path in SOURCES.items():
        if any(word in path.read_text() for word in words):
            yield from ((module, node) for node in ast.walk(ast.parse(path.read_text())))


def views(patterns):
    for each in patterns:
        if hasattr(each, "url_patterns"):
            yield from views(each.url_patterns)
        else:
            yield getattr(each.callback, "view_class", None) or inspect.unwrap(each.callback)


@pytest.mark.parametrize("name", APPS)
def test_an_apps_module_only_names_its_app(name):
    (config,) = (type(each) for each in apps.get_app_configs() if each.name == name)

    assert config.__module__ == f"{name}.apps"
    assert (config.ready is AppConfig.ready) == (name != "digip")


def test_a_module_that_is_found_by_its_name_is_in_an_app():
    found_by_name = {"admin", "apps", "disposal", "models", "monitoring", "rebuilders", "receivers", "tasks"}
    homes = {module.rpartition(".")[0] for module, path in SOURCES.items() if path.stem in found_by_name}

    assert homes == {*APPS, "aip.signables"}  # Its one model is abstract.


def test_models_are_in_models():
    assert misplaced(apps.get_models(), "models") == set()


def test_admin_pages_are_in_admin_or_in_the_back_office():
    elsewhere = misplaced(map(type, admin.site._registry.values()), "admin")

    assert {module.rpartition(".")[0] for module in elsewhere} == {"digip.backoffice"}


def test_tasks_are_in_tasks():
    celery.loader.import_default_modules()

    assert misplaced([task.run for task in celery.tasks.values()], "tasks") == set()


def test_checks_and_metrics_are_in_monitoring():
    assert doctor.names()
    assert misplaced([*doctor._checks.values(), *metrics._sources.values()], "monitoring") == set()


def test_rebuilders_are_in_rebuilders():
    recovery.discover()

    assert misplaced(recovery._rebuilders.values(), "rebuilders") == set()


def test_an_apps_part_in_a_disposal_is_in_disposal():
    questions = [
        retention.confirming,
        *(each for each in vars(participants).values() if Question in type(each).__mro__),
    ]

    assert misplaced([function for each in questions for function in each.participants()], "disposal") == set()


def test_routes_are_in_urls():
    modules = {
        module for module, node in nodes("urlpatterns") if isinstance(node, ast.Name) and node.id == "urlpatterns"
    }

    assert {module.rpartition(".")[2] for module in modules} == {"urls"}


def test_views_are_in_views_or_in_a_web_package():
    modules = {view.__module__ for view in views(get_resolver().url_patterns) if is_ours(view.__module__)}
    pages = {module for module in modules if not module.startswith("digip.backoffice.")}

    assert {module for module in pages if not {"views", "web", "admin"} & set(module.split("."))} == {
        "digip.operations.health",  # healthz
        "access.api.description",  # the OpenAPI document
    }


def test_signals_are_connected_in_one_place():
    not_signals = {"sqlite3", "psycopg2", "client", "connection"}  # databases and sockets
    connecting = {
        module
        for module, node in nodes("receiver", ".connect")
        if (isinstance(node, ast.alias) and node.name == "receiver")
        or (isinstance(node, ast.Attribute) and node.attr == "connect" and ast.unparse(node.value) not in not_signals)
    }
    celery_processes = {"digip.celery", "digip.diagnostics.logs", "digip.management.commands.worker"}

    assert connecting - celery_processes == {"digip.apps", "digip.wiring.signals"}
