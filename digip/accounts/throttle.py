"""Limits guessing, by where it comes from and never by whom it aims at, so that no stranger locks a person out.

A browser in which a person has signed in is a source of its own: even a stranger at the same address cannot use up
its attempts. The pages, REST and SFTP share the count. It is kept in PostgreSQL, so it holds with Redis away.
"""

from datetime import timedelta

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.crypto import salted_hmac
from django.utils.translation import gettext as _

from digip.accounts.addresses import client_address, subscriber_at
from digip.accounts.models import Attempt
from digip.producers.models import User

WINDOW = timedelta(minutes=15)
ATTEMPTS_PER_TARGET = 10
ATTEMPTS_PER_SOURCE = 100
_COOKIE = "known_browser"
_COOKIE_AGE = timedelta(days=365)


class TooManyAttempts(ValidationError):
    def __init__(self) -> None:
        super().__init__(_("Too many failed attempts. Try again in a quarter of an hour."))


def begin(source: str, target: str) -> None:
    """Counts the attempt before it is judged, so that many sent at once gain nothing."""
    attempt = failed(source, target)
    if _is_spent(_recent(source).exclude(pk=attempt.pk), target):
        attempt.delete()
        raise TooManyAttempts


def is_spent(source: str, target: str) -> bool:
    return _is_spent(_recent(source), target)


def failed(source: str, target: str) -> Attempt:
    return Attempt.objects.create(source=_digest(source), target=_digest(target))


def insists(source: str, target: str, limit: int) -> bool:
    """Notes an attempt that was turned away, and says whether there have been `limit`. They lengthen no wait."""
    apart = f"{source} turned away from {target}"
    if _recent(apart).count() >= limit:
        return True
    failed(apart, target)
    return False


def succeeded(source: str, target: str) -> None:
    Attempt.objects.filter(source=_digest(source), target=_digest(target)).delete()


def forget_old_attempts() -> None:
    Attempt.objects.filter(at__lte=timezone.now() - WINDOW).delete()


def source_of(request: HttpRequest, user: User | None = None) -> str:
    """Where an attempt on `user` comes from."""
    if user and (request.user == user or request.get_signed_cookie(_COOKIE, None, _salt(user), _COOKIE_AGE)):
        return f"browser of {user.pk}"
    return subscriber_at(client_address(request))


def remember_browser(response: HttpResponse, user: User) -> None:
    secure = settings.SESSION_COOKIE_SECURE
    response.set_signed_cookie(
        _COOKIE, "1", _salt(user), max_age=_COOKIE_AGE, secure=secure, httponly=True, samesite="Strict"
    )


def _recent(source: str) -> QuerySet[Attempt]:
    return Attempt.objects.filter(source=_digest(source), at__gt=timezone.now() - WINDOW)


def _is_spent(attempts: QuerySet[Attempt], target: str) -> bool:
    counts = attempts.aggregate(all=Count("id"), same=Count("id", filter=Q(target=_digest(target))))
    return bool(counts["all"] >= ATTEMPTS_PER_SOURCE or counts["same"] >= ATTEMPTS_PER_TARGET)


def _salt(user: User) -> str:
    """A new password makes every browser a stranger again."""
    return f"{user.pk}:{user.password}"


def _digest(text: str) -> str:
    """People type their password for their name now and then."""
    return salted_hmac(__name__, text, algorithm="sha256").hexdigest()
