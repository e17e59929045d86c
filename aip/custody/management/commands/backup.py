from pathlib import Path

from django.core.management import BaseCommand, CommandError, CommandParser

from aip.custody import dumps
from digip.producers.models import Producer
from digip.storage.models import Holding


class Command(BaseCommand):
    help = "Writes the database to a new file, while the service runs. The archive and the seal are not in it."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: str, file: Path, **options: object) -> None:
        if file.exists():
            raise CommandError(f"{file} exists. Give a new name.", returncode=2)
        if not file.parent.is_dir():
            raise CommandError(f"There is no folder {file.parent}.", returncode=2)
        dumps.back_up(file)
        # The counts show up a backup of the wrong installation.
        held = f"Producers: {Producer.objects.count():,}. Folders of the archive: {Holding.objects.count():,}."
        self.stdout.write(f"Wrote {file} ({file.stat().st_size / 1e6:,.1f} MB). {held}")
