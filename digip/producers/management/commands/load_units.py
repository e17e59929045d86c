from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from digip.producers.arguments import producer_named
from digip.producers.trail import record_change
from digip.producers.units import save_units
from digip.producers.units_csv import read_units


class Command(BaseCommand):
    help = "Load a producer's organisational units from a CSV of code, name and IPA code."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE.csv")
        parser.add_argument("--producer", required=True, metavar="STRUTTURA")

    def handle(self, *args: Any, file: Path, producer: str, **options: Any) -> None:
        owner = producer_named(producer)
        try:
            rows = read_units(file.read_bytes())
            added = save_units(owner, rows)
        except (OSError, ValueError) as error:
            raise CommandError(f"{file}: {error}") from error
        record_change(owner, f"Unità organizzative caricate dal file {file.name}.")
        self.stdout.write(f"{len(rows)} units read, {added} of them new.")
