import datetime
from pathlib import Path

from django.core.management import BaseCommand, CommandError, CommandParser

from digip.trust import arguments
from digip.trust.models import TrustedCertificate, TrustedList


class Command(BaseCommand):
    help = "Import EU or national trusted lists, and show whom signatures are checked against."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", nargs="*", type=arguments.readable_file, metavar="LIST.xml")
        arguments.add_list_signer(parser)
        parser.add_argument("--at", type=arguments.moment, help="take lists that were current at this time")
        parser.add_argument("--refresh", action="store_true", help="download the lists now")

    def handle(
        self, *, files: list[Path], list_signer: list[str], at: datetime.datetime | None, refresh: bool, **_: object
    ) -> None:
        from digip.signatures.trusted_lists import BadList
        from digip.trust import importing

        try:
            importing.import_lists({str(file): file.read_bytes() for file in files}, list_signer, at)
        except BadList as error:
            raise CommandError(str(error)) from error
        failures = [str(result) for result in importing.refresh() if isinstance(result, Exception)] if refresh else []
        for held in TrustedList.objects.all():
            holds = f"{held.services.count()} services" if held.services.exists() else f"{len(held.pointers)} lists"
            state = "" if held.is_current else f", EXPIRED on {held.next_update:%Y-%m-%d}"
            state += ", IMPORT IT AGAIN to tell what is qualified" if held.lacks_terms else ""
            self.stdout.write(f"{held.territory}: edition {held.sequence} of {held.issued:%Y-%m-%d}, {holds}{state}")
        self.stdout.write(f"Certificates added in admin: {TrustedCertificate.objects.filter(enabled=True).count()}")
        if failures:
            raise CommandError("\n".join(failures))
