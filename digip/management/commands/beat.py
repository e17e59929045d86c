from argparse import ArgumentParser
from pathlib import Path

from django.core.management import BaseCommand

from digip.celery import app
from digip.diagnostics import logs
from digip.operations import chores
from digip.operations.presence import Role
from digip.runtime import folder, layout


class Command(BaseCommand):
    help = "Run only the scheduler of periodic work, as one part of a larger deployment."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--alive-file", type=Path, metavar="PATH", help=chores.ALIVE_FILE_HELP)

    def handle(self, *args: str, alive_file: Path | None, **options: object) -> None:
        logs.keep_from_celery()
        data = layout.data_folder()
        chores.begin(Role.BEAT, alive_file)
        with folder.locked(data, "beat"):  # A second one on this data folder waits: its clock is one file.
            clock = layout.run_folder(data) / "beat-schedule"
            app.Beat(schedule=str(clock), scheduler="digip.operations.scheduler:SharedScheduler", quiet=True).run()
