"""One-time codes: judging them, and taking them away."""

from collections.abc import Iterable

from allauth.mfa.models import Authenticator
from allauth.mfa.totp.internal.auth import validate_totp_code
from allauth.mfa.utils import decrypt
from django.conf import settings
from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.models import Session
from django.db import transaction
from django.utils import timezone

from digip.producers import trail
from digip.producers.models import User


@transaction.atomic
def spend(user: User, code: str) -> Authenticator | None:
    """The authenticator that accepts this code, which it will not accept again. May raise `KeyMissing`."""
    for authenticator in Authenticator.objects.select_for_update().filter(user=user):
        is_totp = authenticator.type == Authenticator.Type.TOTP
        if _spend_totp(authenticator, code) if is_totp else authenticator.wrap().validate_code(code):
            return authenticator
    return None


def _spend_totp(authenticator: Authenticator, code: str) -> bool:
    """allauth remembers used codes in Redis. We keep them in the row, so that people can sign in without it."""
    spent = authenticator.data.get("spent", [])
    if code in spent or not validate_totp_code(decrypt(authenticator.data["secret"]), code):
        return False
    # A code holds for this many periods, and others that hold meanwhile span twice as many.
    periods = 2 * settings.MFA_TOTP_TOLERANCE + 1
    authenticator.data["spent"] = [*spent, code][-2 * periods :]
    authenticator.save(update_fields=["data"])
    return True


@transaction.atomic
def reset(user: User, by: User | None = None) -> None:
    """For a person who has lost phone and recovery codes. Whoever holds the phone is signed out."""
    Authenticator.objects.filter(user=user).delete()
    end_sessions(user)
    trail.record_change(user.producer, f"Secondo fattore dell'utente «{user.username}» azzerato.", by)


def explain_missing_key(users: Iterable[int]) -> str:
    """For the operator."""
    names = ", ".join(User.objects.filter(pk__in=users).order_by("username").values_list("username", flat=True))
    return (
        f"The second factors of these users are encrypted under another secret key: {names}. "
        "Give that key in DIGIP_OLD_SECRET_KEYS or, if it is lost, run `digip reset_second_factor` for each."
    )


def end_sessions(user: User, but: str | None = None) -> None:
    live = Session.objects.filter(expire_date__gt=timezone.now()).exclude(pk=but)
    theirs = [session.pk for session in live.iterator() if session.get_decoded().get(SESSION_KEY) == str(user.pk)]
    Session.objects.filter(pk__in=theirs).delete()
