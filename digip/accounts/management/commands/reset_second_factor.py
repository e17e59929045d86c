from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from digip.accounts import second_factor
from digip.producers.models import User


class Command(BaseCommand):
    help = "Remove a user's second factor, for when no administrator can sign in to do it."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username")

    def handle(self, *args: Any, username: str, **options: Any) -> None:
        user = User.objects.filter(username=username, uses_totp=True).first()
        if user is None:
            raise CommandError(f"No user named {username!r} has a second factor.")
        second_factor.reset(user)
        self.stdout.write(f"{username} can now set up a new second factor.")
