from django.core.management import BaseCommand

from digip.celery import app
from digip.runtime import layout


class Command(BaseCommand):
    help = "Run only the scheduler of periodic work, as one part of a larger deployment."
    requires_system_checks = []

    def handle(self, *args: str, **options: object) -> None:
        app.Beat(schedule=str(layout.run_folder(layout.data_folder()) / "beat-schedule"), quiet=True).run()
