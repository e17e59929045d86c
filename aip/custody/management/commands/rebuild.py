from django.core.management import BaseCommand, CommandError, CommandParser

from aip.custody import census, rebuilding
from aip.custody.progress import now_and_then
from aip.models import Aip
from digip import locks
from digip.producers.models import Producer
from digip.storage import pause


class Command(BaseCommand):
    help = (
        "Restores the catalogue from the archive. Run `digip configure` first. It is safe to repeat, "
        "and to run while the service is up. Exit 1: some folders could not be restored."
    )
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--accept-losses", action="store_true", help="take SIPs again even if some folders cannot be restored"
        )

    def handle(self, *args: str, accept_losses: bool, **options: object) -> None:
        with locks.try_lock(pause.REBUILD_LOCK) as owned:
            if not owned:
                raise CommandError("Another rebuild is running.", returncode=2)
            configured = list(Producer.objects.values_list("pk", flat=True))
            outcome = rebuilding.rebuild(now_and_then(self.stderr.write), accept_losses=accept_losses)
        census.refresh()
        for warning in outcome.warnings:
            self.stdout.write(warning)
        for producer in Producer.objects.exclude(pk__in=configured):
            self.stdout.write(f"{producer} is in the archive but not configured: it has no users and takes no SIP.")
        for path, reason in outcome.failed.items():
            self.stdout.write(f"NOT RESTORED  {path}\n    {reason}")
        restored, aips = outcome.folders - len(outcome.failed), Aip.objects.count()
        self.stdout.write(f"Restored {restored:,} of {outcome.folders:,} folders. The catalogue has {aips:,} AIPs.")
        if outcome.failed and not accept_losses:
            waiting = " No SIP is taken until they are mended, or you add --accept-losses." if pause.is_on() else ""
            raise CommandError(f"Some folders could not be restored.{waiting}")
