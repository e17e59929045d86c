from django.core.management.base import BaseCommand

from access.search import indexing


class Command(BaseCommand):
    help = "Writes the search table again from the catalogue. Run it after a major upgrade of PostgreSQL."

    def handle(self, *args: object, **options: object) -> None:
        self.stdout.write(f"Indexed {indexing.add_all():,} AIPs.")
