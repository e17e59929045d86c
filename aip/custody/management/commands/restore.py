from pathlib import Path

from django.core.management import BaseCommand, CommandParser

from aip.custody import dumps
from digip.storage import pause


class Command(BaseCommand):
    help = "Loads a file made by `digip backup` into an empty database. Run `digip rebuild` afterwards."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: str, file: Path, **options: object) -> None:
        dumps.restore(file)
        self.stdout.write(f"Restored the database from {file}. {pause.ADVICE}")
