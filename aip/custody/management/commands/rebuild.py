from collections.abc import Sequence

from django.core.management import BaseCommand, CommandError, CommandParser

from aip.custody import census, owners, rebuilding
from aip.custody.progress import now_and_then
from aip.models import Aip
from digip.database import locks
from digip.producers.arguments import producer_named
from digip.producers.models import Producer
from digip.storage import marks, pause


class Command(BaseCommand):
    help = (
        "Restores the catalogue from the archive. Run `digip configure` first. It is safe to repeat, "
        "and to run while the service is up. Exit 1: something could not be restored, or is missing."
    )
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--accept-losses", action="store_true", help="take SIPs again even if something is missing for good"
        )
        parser.add_argument(
            "--renamed",
            nargs=2,
            action="append",
            default=[],
            metavar=("FOLDER", "STRUTTURA"),
            help="that folder of the archive belongs to this producer, whose new names it does not know",
        )

    def handle(self, *args: str, accept_losses: bool, renamed: Sequence[Sequence[str]] = (), **options: object) -> None:
        with locks.try_lock(pause.REBUILD_LOCK) as owned:
            if not owned:
                raise CommandError("Another rebuild is running.", returncode=2)
            configured = list(Producer.objects.values_list("pk", flat=True))
            say, given = now_and_then(self.stderr.write), {slug: producer_named(name) for slug, name in renamed}
            try:
                outcome = rebuilding.rebuild(say, accept_losses=accept_losses, renamed=given)
            except (owners.Unclear, marks.NotOurs) as error:
                raise CommandError(str(error), returncode=2) from error
        census.refresh()
        for producer in Producer.objects.exclude(pk__in=configured):
            self.stdout.write(f"{producer} is in the archive but not configured: it has no users and takes no SIP.")
        self._report(outcome)
        if not accept_losses:
            _refuse_losses(outcome)

    def _report(self, outcome: rebuilding.Outcome) -> None:
        for warning in outcome.warnings:
            self.stdout.write(warning)
        for path, reason in outcome.failed.items():
            self.stdout.write(f"NOT RESTORED  {path}\n    {reason}")
        for problem in outcome.absent:
            self.stdout.write(f"MISSING  {problem.key}\n    {problem.detail}")
        for path, reason in outcome.not_copied.items():
            self.stdout.write(f"NOT COPIED  {path}\n    {reason}")
        restored, aips = outcome.folders - len(outcome.failed), Aip.objects.count()
        self.stdout.write(f"Restored {restored:,} of {outcome.folders:,} folders. The catalogue has {aips:,} AIPs.")


def _refuse_losses(outcome: rebuilding.Outcome) -> None:
    if not outcome.is_whole:
        waiting = " No SIP is taken until they are mended, or you add --accept-losses." if pause.is_on() else ""
        raise CommandError(f"Some folders are missing, or could not be restored.{waiting}")
    if outcome.not_copied:
        raise CommandError("Some folders are not in every copy. `digip audit` names their AIPs.")
    if outcome.lost:
        raise CommandError(f"SIPs lost before they were archived: {outcome.lost}. The service can go on.")
