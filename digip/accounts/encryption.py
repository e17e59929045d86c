"""Second factors are stored encrypted under the secret key, so that a copy of the database gives nobody's codes."""

import base64
from collections.abc import Callable
from typing import Any

from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.db import transaction
from django.db.models import QuerySet
from django.utils.crypto import salted_hmac

# No TOTP secret or seed holds a colon, so what release 1.0.0 stored in clear can be told apart.
_PREFIX = "fernet:"
_SECRETS = ("secret", "seed")
"""Where allauth keeps a TOTP's secret, and the seed of the recovery codes, in an authenticator's `data`."""


class KeyMissing(Exception):
    """It was encrypted under a secret key that this installation does not have."""


def has_lasting_key() -> bool:
    return bool(settings.SECRET_KEY != settings.THROWAWAY_SECRET_KEY)


def encrypt(text: str) -> str:
    if not has_lasting_key():
        raise ImproperlyConfigured("This process has no secret key that outlives it. Set DIGIP_SECRET_KEY.")
    return _PREFIX + _cipher(settings.SECRET_KEY).encrypt(text.encode()).decode()


def decrypt(stored: str) -> str:
    return _opened(stored, settings.SECRET_KEY, *settings.OLD_SECRET_KEYS) if is_encrypted(stored) else stored


def is_encrypted(stored: str) -> bool:
    return stored.startswith(_PREFIX)


def is_current(stored: str) -> bool:
    """Whether it is encrypted under today's key."""
    try:
        return is_encrypted(stored) and bool(_opened(stored, settings.SECRET_KEY))
    except KeyMissing:
        return False


def renewed(stored: str) -> str:
    return stored if is_current(stored) else encrypt(decrypt(stored))


def secrets_in(data: dict[str, Any]) -> dict[str, str]:
    return {name: data[name] for name in _SECRETS if name in data}


@transaction.atomic
def rewrite(authenticators: QuerySet[Any], change: Callable[[str], str]) -> list[int]:
    """Passes each secret through `change`. Returns the users of those left alone because their key is missing."""
    unread = set()
    for row in authenticators.select_for_update():
        try:
            changed = {name: change(stored) for name, stored in secrets_in(row.data).items()}
        except KeyMissing:
            unread.add(row.user_id)
        else:
            authenticators.filter(pk=row.pk).update(data=row.data | changed)
    return sorted(unread)


def _opened(stored: str, *keys: str) -> str:
    try:
        return MultiFernet(map(_cipher, keys)).decrypt(stored.removeprefix(_PREFIX)).decode()
    except InvalidToken as error:
        raise KeyMissing from error


def _cipher(secret_key: str) -> Fernet:
    # What is stored depends on this salt: never change it.
    derived = salted_hmac("digip second factor", "", secret=secret_key, algorithm="sha256").digest()
    return Fernet(base64.urlsafe_b64encode(derived))
