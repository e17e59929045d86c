from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.utils import translation

from digip.producers.configuration import BadConfiguration, configure
from digip.producers.models import Producer
from digip.registry import lookup


class Command(BaseCommand):
    help = "Create or update producers from a TOML file. Safe to repeat."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE.toml")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        warnings: list[str] = []
        try:
            with translation.override("en"):
                producers = configure(file, warnings.append)
        except BadConfiguration as error:
            raise CommandError(f"{file}: {error} Nothing was changed.") from error
        for warning in warnings:
            self.stderr.write(f"Warning: {warning}")
        for producer in producers:
            self.stdout.write(
                f"{producer.name} ({producer.struttura}): {producer.typologies.count()} typologies, "
                f"{producer.units.count()} units, {producer.users.count()} users"
            )
            self._warn_of_unknown_formats(producer)

    def _warn_of_unknown_formats(self, producer: Producer) -> None:
        """Not an error, because the format may be added to the registry afterwards."""
        registry = lookup.current()
        for typology in producer.typologies.all():
            for name in typology.formats:
                if not registry.named(name) and "/" not in name:  # a PUID or a media type needs no entry
                    self.stderr.write(f"Warning: {typology} lists {name!r}, which is not in the format registry.")
