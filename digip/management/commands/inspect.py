import datetime
import json
from functools import partial
from pathlib import Path

from django.conf import settings
from django.core.management import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from digip.formats.format import Format
from digip.formats.identification import identify
from digip.signatures import text
from digip.signatures.certificates import Certificate
from digip.signatures.inspection import inspect
from digip.signatures.report import Json, ReferenceTime
from digip.signatures.trust import Anchor, TrustStore
from digip.trust import arguments


class Command(BaseCommand):
    help = "Show a file's format, signatures and timestamps. Works offline. Exits with 1 if a signature does not hold."
    offline = True
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=arguments.readable_file)
        parser.add_argument("--json", action="store_true", dest="as_json", help="print the report as JSON")
        add_files = partial(parser.add_argument, action="append", default=[], type=arguments.readable_file)
        add_files("--detached", metavar="FILE", help="a signature or timestamp for the file")
        parser.add_argument(
            "--trust",
            action="extend",
            default=[],
            type=arguments.certificate_file,
            metavar="CA.pem",
            help="certificates of authorities to trust",
        )
        add_files("--trusted-list", metavar="LIST.xml", help="an EU or national trusted list")
        arguments.add_list_signer(parser)
        parser.add_argument("--at", type=arguments.moment, help="the reference time where no timestamp gives one")

    def handle(
        self,
        *,
        file: Path,
        as_json: bool,
        detached: list[Path],
        trust: list[Certificate],
        trusted_list: list[Path],
        list_signer: list[str],
        at: datetime.datetime | None,
        **_: object,
    ) -> None:
        found = identify(file, file.name)
        report = inspect(
            file,
            detached={str(path): path for path in detached},
            trust=TrustStore([*map(Anchor, trust), *_listed(trusted_list, list_signer, at)]),
            reference=ReferenceTime(at) if at else None,
            max_depth=settings.MAX_ENVELOPE_DEPTH,
        )
        if as_json:
            self.stdout.write(json.dumps({"format": _format(found), **report.as_json()}, indent=2))
        else:
            for depth, layer in enumerate(found.layers()):
                names = ", ".join(filter(None, (layer.mime, layer.puid, layer.name)))
                self.stdout.write(text.row("  holding" if depth else "Format", names))
                for warning in layer.warnings:
                    self.stdout.write(text.row("  warning", warning))
            self.stdout.write("\n".join(text.lines(report)))
        if any(part.intact is False for part in report.with_enclosed()):
            raise SystemExit(1)


def _listed(files: list[Path], signers: list[str], at: datetime.datetime | None) -> list[Anchor]:
    if not files:
        return []
    from digip.signatures.trusted_lists import BadList, read_all

    try:
        editions = read_all({str(file): file.read_bytes() for file in files}, signers, at or timezone.now())
    except BadList as error:
        raise CommandError(str(error), returncode=2) from error
    return [service.anchor for edition in editions for service in edition.services]


def _format(found: Format) -> Json:
    return {
        "mime": found.mime,
        "puid": found.puid or None,
        "name": found.name,
        "warnings": list(found.warnings),
        "contents": [_format(inner) for inner in found.contents],
    }
