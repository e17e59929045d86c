from django.core.management import BaseCommand, CommandError

from aip.custody import replication
from aip.custody.progress import now_and_then
from digip.storage import marks, pause, reading, stores
from digip.storage.records import BadRecord


class Command(BaseCommand):
    help = (
        "Fills a new replica or a new archive disk, or any copy that lacks folders, from the others. "
        "It takes an empty store for a new one, so mount every disk first. If interrupted, run it again."
    )
    requires_system_checks = []

    def handle(self, *args: str, **options: object) -> None:
        if not stores.replicas():
            raise CommandError("There is no replica. Name one in DIGIP_REPLICAS.", returncode=2)
        pause.refuse_if_on()
        self._bring_in()
        lost = replication.settle_unfinished(self.stdout.write)
        say, folders, files, failed = now_and_then(self.stderr.write), 0, 0, 0
        for folders, path in enumerate(replication.closed_folders(), 1):
            try:
                files += replication.fill(path)
            except (reading.Damaged, BadRecord) as error:
                failed += 1
                self.stdout.write(f"NOT COPIED  {path}\n    {error}")
            say(f"{folders:,} folders looked at, {files:,} files copied so far.")
        self.stdout.write(f"Copied {files:,} files. {folders - failed:,} of {folders:,} folders are in every copy.")
        if failed:
            raise CommandError("Some folders have no sound copy. `digip audit` names their AIPs.")
        if lost:
            raise CommandError(f"SIPs lost before they were archived: {lost}. The service can go on.")

    def _bring_in(self) -> None:
        try:
            # With nothing to copy from, the disks are far more likely away than lost.
            if all(marks.objection(store) and not store.folders() for store in stores.copies()):
                raise CommandError("Every copy is empty and has no mark. Are their disks mounted?", returncode=2)
            for store in stores.copies():
                if marks.bring_in(store):
                    self.stdout.write(f"{store} is now marked as a copy of the archive.")
        except OSError as error:
            raise CommandError(str(error), returncode=2) from error
