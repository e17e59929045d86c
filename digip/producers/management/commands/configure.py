from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.utils import translation

from digip.producers.configuration import BadConfiguration, configure


class Command(BaseCommand):
    help = "Create or update producers from a TOML file. Safe to repeat."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE.toml")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            with translation.override("en"):
                producers = configure(file)
        except BadConfiguration as error:
            raise CommandError(f"{file}: {error} Nothing was changed.") from error
        for producer in producers:
            self.stdout.write(
                f"{producer.name} ({producer.struttura}): {producer.typologies.count()} typologies, "
                f"{producer.units.count()} units, {producer.users.count()} users"
            )
