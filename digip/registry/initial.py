"""The formats that a new installation starts with."""

import csv
from pathlib import Path

from django.apps import apps as installed_apps
from django.apps.registry import Apps

_LISTS = ("aliases", "mimes", "puids")


def load_if_empty(using: str, apps: Apps = installed_apps, **_: object) -> None:
    """Runs after `migrate`, and after `flush` too, which would undo a data migration. It never overwrites an edit."""
    try:
        model = apps.get_model("registry", "FileFormat")
    except LookupError:
        return
    formats = model._default_manager.using(using)
    if not formats.exists():
        with Path(__file__).with_suffix(".csv").open(encoding="utf-8", newline="") as table:
            rows = [row | {name: row[name].split() for name in _LISTS} for row in csv.DictReader(table)]
        formats.bulk_create((model(**row) for row in rows), ignore_conflicts=True)
