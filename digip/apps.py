from importlib import import_module

from django.apps import AppConfig
from django.core.signals import request_started

from digip.database.liveness import drop_if_closed


class DigipConfig(AppConfig):
    name = "digip"

    def ready(self) -> None:
        import_module("digip.celery")  # so that every task binds to our application
        request_started.connect(drop_if_closed)
