"""A real SMTP server on loopback."""

import contextlib
import email
import email.policy

from aiosmtpd.controller import Controller
from django.test import override_settings

from tests.support.service import free_port


class Mailbox:
    def __init__(self):
        self.messages = []
        self.refused = set()

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        if address in self.refused:
            return "550 no such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@contextlib.contextmanager
def receiving_mail():
    """Points Django at the server, and yields its mailbox."""
    server = Controller(Mailbox(), "127.0.0.1", free_port(), server_hostname="localhost", ready_timeout=60)
    server.start()
    try:
        with override_settings(
            EMAIL_BACKEND="django.core.mail.backends.smtp.EmailBackend",
            EMAIL_HOST=server.hostname,
            EMAIL_PORT=server.port,
            DEFAULT_FROM_EMAIL="digip@example.org",
        ):
            yield server.handler
    finally:
        server.stop()
