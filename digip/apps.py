from importlib import import_module

from django.apps import AppConfig


class DigipConfig(AppConfig):
    name = "digip"

    def ready(self) -> None:
        import_module("digip.celery")  # so that every task binds to our application
        from digip.wiring import participants, signals

        signals.connect()
        participants.join()
