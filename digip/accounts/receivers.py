from allauth.account.signals import password_changed
from allauth.mfa import signals
from allauth.mfa.models import Authenticator
from django.contrib.auth.signals import user_logged_out
from django.db.models import Exists
from django.db.models.signals import post_delete, post_save
from django.dispatch import receiver
from django.http import HttpRequest

from digip.accounts import second_factor, sign_ins
from digip.producers.models import User


@receiver([post_save, post_delete], sender=Authenticator)
def mirror_authenticators(instance: Authenticator, **signal: object) -> None:
    """REST, Basic and SFTP read `uses_totp` with the user, at no further query."""
    totp = Authenticator.objects.filter(user=instance.user_id, type=Authenticator.Type.TOTP)
    User.objects.filter(pk=instance.user_id).update(uses_totp=Exists(totp))


@receiver(signals.authenticator_added)
def enrolled(request: HttpRequest, user: User, authenticator: Authenticator, **signal: object) -> None:
    if authenticator.type == Authenticator.Type.TOTP:
        # They were opened with the password alone.
        second_factor.end_sessions(user, but=request.session.session_key)
        sign_ins.record_access(request, user, "second-factor", "Secondo fattore attivato.")


@receiver(signals.authenticator_removed)
def withdrew(request: HttpRequest, user: User, authenticator: Authenticator, **signal: object) -> None:
    if authenticator.type == Authenticator.Type.TOTP:
        sign_ins.record_access(request, user, "second-factor", "Secondo fattore disattivato.")


@receiver(signals.authenticator_reset)
def renewed_recovery_codes(request: HttpRequest, user: User, **signal: object) -> None:
    sign_ins.record_access(request, user, "second-factor", "Codici di recupero rinnovati.")


@receiver(password_changed)
def changed_password(request: HttpRequest, user: User, **signal: object) -> None:
    sign_ins.record_access(request, user, "password", "Password cambiata.")


@receiver(user_logged_out)
def signed_out(request: HttpRequest, user: User | None, **signal: object) -> None:
    if user:
        sign_ins.record_access(request, user, "sign-out", "Uscita.")
