import json
import os
import sys
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser
from django.utils import translation

from aip.verification import wording
from aip.verification.findings import Fault, Remark
from aip.verification.packages import verify
from aip.verification.report import PackageReport, Verdict
from digip.signatures.signing.signatories import Signatories
from digip.signatures.trust import TrustStore


class Command(BaseCommand):
    help = "Checks an AIP, a DIP or an RdV offline. Exit code: 0 sound, 1 not sound, 2 could not be checked."
    offline = True
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("package", type=Path, metavar="PACKAGE.zip")
        parser.add_argument(
            "--signatories",
            type=Path,
            action="append",
            metavar="FILE.pem",
            help="the certificates that may seal, as the conservator publishes them; may be repeated",
        )
        parser.add_argument(
            "--trust",
            type=Path,
            action="append",
            metavar="CA.pem",
            help="certificates of the authorities to trust; may be repeated. With neither option, anyone may seal",
        )
        parser.add_argument("--json", action="store_true", help="print the report as JSON")

    def handle(self, *args: str, **options: Any) -> None:
        trust = _trust(options["trust"]) if options["trust"] else None
        signatories = _signatories(options["signatories"]) if options["signatories"] else None
        with translation.override(_language()):
            report = _report(options["package"], trust, signatories)
            if options["json"]:
                self.stdout.write(json.dumps(report.as_json(), indent=2))
            else:
                # A terminal that cannot show a letter must not turn the verdict into a crash.
                text, encoding = "\n".join(map(_visible, wording.lines(report))), sys.stdout.encoding
                self.stdout.write(text.encode(encoding, "replace").decode(encoding))
        if report.verdict is not Verdict.SOUND:
            raise SystemExit(int(report.verdict))


def _trust(paths: list[Path]) -> TrustStore:
    try:
        return TrustStore.from_files(paths)
    except (OSError, ValueError) as error:
        raise CommandError(f"Cannot read the certificates of --trust: {error}", returncode=2) from error


def _signatories(paths: list[Path]) -> Signatories:
    try:
        return Signatories.parse(path.read_bytes() for path in paths)
    except (OSError, ValueError) as error:
        raise CommandError(f"Cannot read the certificates of --signatories: {error}", returncode=2) from error


def _report(path: Path, trust: TrustStore | None, signatories: Signatories | None) -> PackageReport:
    try:
        with path.open("rb") as package:
            return verify(package, trust, signatories=signatories)
    except OSError as error:
        return PackageReport((Remark(Fault.UNREADABLE, str(error.filename or path), error.strerror or ""),))


def _language() -> str:
    chosen = next(filter(None, map(os.environ.get, ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"))), "")
    return "it" if chosen.startswith("it") else "en"


def _visible(line: str) -> str:
    """A name in the package must not be able to start a line of its own, or to steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in line)
