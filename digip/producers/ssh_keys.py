"""Checks SSH public keys with the library that the SFTP server reads them with."""

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _


def validate(text: str) -> None:
    """The server skips a line that it cannot read, so each is tried alone."""
    import asyncssh  # slow to import

    if "PRIVATE KEY" in text or "PuTTY-User-Key-File" in text:
        raise ValidationError(_("This is a private key: keep it secret. Give the public one, from the .pub file."))
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            try:
                asyncssh.import_authorized_keys(line)
            except ValueError as error:
                raise ValidationError(
                    _("Line %(number)s is not an SSH public key. A key is one line, like “ssh-ed25519 AAAA…”."),
                    params={"number": number},
                ) from error
