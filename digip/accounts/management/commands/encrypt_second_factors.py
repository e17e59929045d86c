from typing import Any

from allauth.mfa.models import Authenticator
from django.core.management.base import BaseCommand, CommandError

from digip.accounts import encryption, second_factor
from digip.producers import trail


class Command(BaseCommand):
    help = "Encrypt every second factor under the present secret key, after that has been changed."
    requires_system_checks = []

    def handle(self, *args: Any, **options: Any) -> None:
        unread = encryption.rewrite(Authenticator.objects.all(), encryption.renewed)
        trail.record_change(None, "Secondi fattori cifrati con la chiave segreta in uso.")
        if unread:
            raise CommandError(second_factor.explain_missing_key(unread))
        self.stdout.write("Every second factor is encrypted under the present secret key.")
