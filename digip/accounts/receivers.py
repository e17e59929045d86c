from allauth.mfa.models import Authenticator
from django.contrib.admin.models import ADDITION, CHANGE, DELETION, LogEntry
from django.db.models import Exists
from django.http import HttpRequest
from django.utils import translation

from digip.accounts import second_factor, sign_ins
from digip.producers import trail
from digip.producers.models import Producer, User

_VERBS = {ADDITION: "Inserimento", CHANGE: "Modifica", DELETION: "Eliminazione"}


def mirror_authenticators(instance: Authenticator, **signal: object) -> None:
    """REST, Basic and SFTP read `uses_totp` with the user, at no further query."""
    totp = Authenticator.objects.filter(user=instance.user_id, type=Authenticator.Type.TOTP)
    User.objects.filter(pk=instance.user_id).update(uses_totp=Exists(totp))


def enrolled(request: HttpRequest, user: User, authenticator: Authenticator, **signal: object) -> None:
    if authenticator.type == Authenticator.Type.TOTP:
        # They were opened with the password alone.
        second_factor.end_sessions(user, but=request.session.session_key)
        sign_ins.record_access(request, user, "second-factor", "Secondo fattore attivato.")


def withdrew(request: HttpRequest, user: User, authenticator: Authenticator, **signal: object) -> None:
    if authenticator.type == Authenticator.Type.TOTP:
        sign_ins.record_access(request, user, "second-factor", "Secondo fattore disattivato.")


def renewed_recovery_codes(request: HttpRequest, user: User, **signal: object) -> None:
    sign_ins.record_access(request, user, "second-factor", "Codici di recupero rinnovati.")


def changed_password(request: HttpRequest, user: User, **signal: object) -> None:
    sign_ins.record_access(request, user, "password", "Password cambiata.")


def signed_out(request: HttpRequest, user: User | None, **signal: object) -> None:
    if user:
        sign_ins.record_access(request, user, "sign-out", "Uscita.")


def journal_change(instance: LogEntry, **signal: object) -> None:
    """Whatever is changed in admin, in whichever table."""
    row = instance.get_edited_object()
    producer = row if isinstance(row, Producer) else getattr(row, "producer", None)
    with translation.override("it"):
        what = f"{_VERBS[instance.action_flag]} di {row._meta.verbose_name} «{instance.object_repr}»."
        trail.record_change(producer, f"{what} {instance.get_change_message()}".strip(), instance.user)
