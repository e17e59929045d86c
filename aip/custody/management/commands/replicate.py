from django.core.management import BaseCommand, CommandError

from aip.custody import replication
from aip.custody.progress import now_and_then
from digip.storage import pause, reading, stores
from digip.storage.records import BadRecord


class Command(BaseCommand):
    help = "Fills a new replica, or any copy that lacks folders, from the others. If interrupted, run it again."
    requires_system_checks = []

    def handle(self, *args: str, **options: object) -> None:
        if not stores.replicas():
            raise CommandError("There is no replica. Name one in DIGIP_REPLICAS.", returncode=2)
        pause.refuse_if_on()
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
