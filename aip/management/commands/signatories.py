from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser

from aip.custody import adoption
from digip import seal
from digip.journal import events
from digip.signatures.signing.errors import SealError
from digip.signatures.signing.signatories import Signatories


class Command(BaseCommand):
    help = "Prints the certificates that may seal for this installation, as `digip verify --signatories` takes them."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--add", type=Path, metavar="FILE.pem", help="first allow the certificates in this file")
        parser.add_argument(
            "--adopt", action="store_true", help="first allow whoever sealed what the catalogue holds. Read the result"
        )

    def handle(self, *args: str, **options: Any) -> None:
        folder = seal.folder()
        if options["add"]:
            try:
                added = Signatories.parse([options["add"].read_bytes()])
            except ValueError as error:
                raise CommandError(f"Cannot read {options['add']}: {error}") from error
            for signatory in filter(folder.allow, added.members):
                events.record(None, "FIRMATARIO", f"Ammesso a sigillare il certificato {signatory.fingerprint}.")
        try:
            if options["adopt"]:
                folder.note_adoption("")
            adoption.advance()
            seal.current()  # Loading it records it.
            self.stdout.write(folder.signatories().pem().decode(), ending="")
        except SealError as error:
            raise CommandError(str(error)) from error
