import json
from argparse import ArgumentParser
from collections import Counter
from dataclasses import asdict

from django.core.management import BaseCommand, CommandError

from digip.diagnostics import doctor
from digip.diagnostics.doctor import Diagnosis, Status
from digip.stamping import purchases

_WORDS = {
    Status.OK: "passed",
    Status.WARNING: "with a warning",
    Status.FAILED: "failed",
    Status.OFF: "not configured",
    Status.UNKNOWN: "could not run",
}


class Command(BaseCommand):
    help = (
        "Try the database, storage, seal and everything else that the service depends on. "
        "Exit status: 0 nothing failed, 1 something failed, 2 something could not be checked."
    )
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("only", nargs="*", metavar="CHECK", help=f"only these, of: {', '.join(doctor.names())}")
        parser.add_argument("--strict", action="store_true", help="count a warning as a failure")
        parser.add_argument("--json", action="store_true", dest="as_json", help="print the findings as JSON")

    def handle(self, *args: str, only: list[str], strict: bool, as_json: bool, **options: object) -> None:
        if unknown := [name for name in only if name not in doctor.names()]:
            raise CommandError(f"No check is named {unknown[0]!r}: {', '.join(doctor.names())}.", returncode=2)
        findings = []
        for name in only or doctor.names():
            with purchases.insisting():
                found = doctor.examine(name)
            for finding in found:
                findings.append(finding)
                if not as_json:
                    self._show(finding)
        status = doctor.exit_status(findings, strict=strict)
        if as_json:
            self.stdout.write(json.dumps({"exit_status": status, "findings": list(map(asdict, findings))}, indent=2))
        else:
            counts = Counter(finding.status for finding in findings)
            self.stdout.write("\n" + ", ".join(f"{counts[each]} {_WORDS[each]}" for each in Status if counts[each]))
        if status:
            raise SystemExit(status)

    def _show(self, finding: Diagnosis) -> None:
        styles = {Status.OK: self.style.SUCCESS, Status.WARNING: self.style.WARNING}
        label = f"{finding.status.upper():8}"
        if finding.status is not Status.OFF:
            label = styles.get(finding.status, self.style.ERROR)(label)
        self.stdout.write(f"{label} {finding.check:11} {finding.message}")
        self.stdout.flush()
