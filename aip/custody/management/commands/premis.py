from pathlib import Path
from uuid import UUID

from django.core.management import BaseCommand, CommandError, CommandParser

from aip.custody import premis
from aip.models import Aip
from digip.journal import events


class Command(BaseCommand):
    help = "Writes an AIP's files and history as PREMIS 3."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("uuid", type=UUID, metavar="AIP", help="its UUID")
        parser.add_argument("--output", type=Path, metavar="FILE", help="instead of standard output")

    def handle(self, *args: str, uuid: UUID, output: Path | None, **options: object) -> None:
        aip = Aip.objects.filter(uuid=uuid).first()
        if aip is None:
            raise CommandError(f"There is no AIP {uuid}.")
        document = premis.write(aip)
        events.record(aip.uuid, "download", "Storia in formato PREMIS, dalla riga di comando.")
        if output:
            output.write_bytes(document)
        else:  # Character references are right whatever the terminal's encoding.
            self.stdout.write(document.decode().encode("ascii", "xmlcharrefreplace").decode())
