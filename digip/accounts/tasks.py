from datetime import timedelta

from django.contrib.sessions.backends.db import SessionStore

from digip.accounts import throttle
from digip.celery import periodic


@periodic(timedelta(hours=1))
def forget_expired() -> None:
    SessionStore.clear_expired()
    throttle.forget_old_attempts()
