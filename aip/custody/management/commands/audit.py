from django.core.management import BaseCommand, CommandError, CommandParser
from django.utils import translation

from aip.custody import auditing, census
from aip.custody.models import Audit, Fault, Finding
from aip.custody.progress import now_and_then
from aip.custody.reports import SEALED
from digip.database import locks
from digip.jobs import policies
from digip.runtime import machine
from digip.storage import pause


class Command(BaseCommand):
    help = (
        "Checks every copy of the archive against its seals, and the journal against its chain. "
        "Exit 0: all sound or repaired; 1: damage is left; 2: it could not check everything."
    )
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--repair", action="store_true", help="mend from a sound copy, and set stray files aside")
        parser.add_argument("--resume", action="store_true", help="go on with the audit that was interrupted")
        parser.add_argument("--threads", type=int, metavar="N", help="folders read at once (default: one a core)")

    @translation.override("en")
    def handle(self, *args: str, repair: bool, resume: bool, threads: int | None, **options: object) -> None:
        if threads is not None and threads < 1:
            raise CommandError("--threads must be 1 or more.", returncode=2)
        if pause.is_on():
            raise CommandError(str(pause.Paused()), returncode=2)
        say = now_and_then(self.stderr.write)
        with locks.wait_for(policies.AUDIT.lock, lambda: say("Waiting for another audit to pause or finish.")):
            if not resume:
                Audit.objects.filter(finished_at=None).delete()
            audit = auditing.unfinished() or Audit.objects.create(repairs=repair)
            audit.repairs = repair
            auditor = auditing.Auditor(audit, threads=threads or machine.cores())
            auditor.run(on_step=lambda audit: say(f"{audit.get_phase_display()}: {_amount(audit)} so far."))
        census.refresh()
        self._conclude(audit)

    def _conclude(self, audit: Audit) -> None:
        for finding in Finding.objects.of(audit).order_by("pk").iterator():
            self.stdout.write(_described(finding))
        self.stdout.write(f"Read {_amount(audit)}, and {audit.events:,} events of the journal.")
        if audit.finished_at:
            self.stdout.write(f"Sealed report: {audit.evidence[SEALED]['key']}")
        if audit.damaged:
            advice = "" if audit.repairs else " --repair mends what another copy still has."
            raise CommandError(f"Damage left: {audit.damaged}.{advice} {audit.obstacle}".strip(), returncode=1)
        if audit.unchecked or audit.obstacle:
            raise CommandError(f"Not everything could be checked. {audit.obstacle}".strip(), returncode=2)
        self.stdout.write(f"All sound. Repairs made: {audit.repaired}." if audit.repaired else "All sound.")


def _amount(audit: Audit) -> str:
    return f"{audit.folders:,} folders, {audit.files:,} files, {audit.size / 1e6:,.1f} MB"


def _described(finding: Finding) -> str:
    state = "REPAIRED" if finding.repaired else "UNCHECKED" if finding.fault == Fault.UNCHECKED else "DAMAGED"
    lines = [
        f"{state}  {finding.get_fault_display()}: {finding.key}",
        finding.copy and f"in {finding.copy}",
        finding.detail,
        finding.set_aside and f"set aside in the work area as {finding.set_aside}",
        *(f"AIP {aip}" for aip in finding.aips),
    ]
    return "\n    ".join(filter(None, lines))
