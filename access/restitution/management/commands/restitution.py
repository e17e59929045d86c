import time
from argparse import ArgumentParser
from pathlib import Path

from django.core.management import BaseCommand, CommandError

from access.restitution import exporting, report
from access.restitution.models import Restitution, State
from digip.producers.arguments import producer_named
from digip.producers.models import Producer

_SECONDS_BETWEEN_LINES = 5
_INCOMPLETE = "Its elenchi or serie list AIPs that the archive lacks: `digip audit` names them."


class Command(BaseCommand):
    help = "Report on a producer's archive, or export all its AIPs to its RIVERSAMENTO folder."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "action", choices=("report", "export"), help="export goes on from where an unfinished one stopped"
        )
        parser.add_argument("--producer", required=True, metavar="STRUTTURA")
        parser.add_argument("--output", type=Path, metavar="FILE", help="save the report as this .pdf or .csv")

    def handle(self, *args: str, action: str, producer: str, output: Path | None, **options: object) -> None:
        try:
            exporting.require_whole_catalogue()
        except OSError as error:
            raise CommandError(f"{error}.", returncode=2) from error
        if action == "report":
            self._report(report.of_archive(producer_named(producer)), output)
        elif output:
            raise CommandError("--output is for the report. An export goes to the producer's RIVERSAMENTO folder.")
        else:
            self._export(producer_named(producer))

    def _report(self, summary: report.HoldingsReport, output: Path | None) -> None:
        if summary.losses:
            self.stderr.write(_INCOMPLETE)
        if output is None:
            for line in (*summary.lines, summary.total):
                self.stdout.write(f"{line.count:>10} AIPs {line.size:>16} bytes  {line.typology}")
            return
        if output.suffix.lower() not in (".pdf", ".csv"):
            raise CommandError("--output must end in .pdf or .csv.")
        try:
            output.write_bytes(summary.as_pdf() if output.suffix.lower() == ".pdf" else b"".join(summary.as_csv()))
        except OSError as error:
            raise CommandError(f"Cannot write {output}: {error.strerror}.") from error

    def _export(self, producer: Producer) -> None:
        if exporting.awaits_elenchi(producer):
            self.stderr.write("Some elenchi are not sealed yet, and their AIPs leave without them: see `digip seal`.")
        restitution = exporting.start(producer)
        while restitution.state == State.RUNNING:
            if not exporting.advance(restitution, _SECONDS_BETWEEN_LINES):
                time.sleep(1)  # A worker has it: only follow.
            elif restitution.fault:
                raise CommandError(f"{restitution.fault}. Run the command again to go on.", returncode=2)
            self.stdout.write(f"{restitution.exported} of {restitution.total} AIPs, {restitution.size} bytes")
        self._conclude(restitution)

    def _conclude(self, restitution: Restitution) -> None:
        if restitution.state == State.CANCELLED:
            raise CommandError("Someone stopped the export.")
        if restitution.state == State.INCOMPLETE:
            for package in restitution.packages.filter(path=""):
                self.stderr.write(f"No sound copy of the AIP {package.aip}, {package.index_urn}")
            raise CommandError("Nothing was sealed. Run `digip audit --repair`, then this command again.")
        self.stdout.write(f"Sealed: {restitution.folder}")
        if report.losses_of(restitution.producer):
            raise CommandError(f"{_INCOMPLETE} The sealed manifest says so.")
