"""Checks on who submits, and how."""

from collections.abc import Iterator

from digip.accounts.authentication import REMEMBER_SECONDS, Denial
from digip.producers.models import Role
from ingest import protocols
from ingest.checks.case import Case, Code, Failure
from ingest.kip import Dialect


def not_allowed(username: str, detail: str) -> Failure:
    return Failure(
        Code.NOT_ALLOWED, f"Utente versatore [{username}] non corretto o non abilitato al versamento", detail
    )


def denied(username: str, reason: Denial) -> Failure:
    match reason:
        case Denial.UNKNOWN_USER:
            return Failure(Code.UNKNOWN_USER, "Utente errato")
        case Denial.WRONG_PASSWORD:
            return Failure(Code.WRONG_PASSWORD, "Password errata")
        case Denial.THROTTLED:
            detail = f"Troppi tentativi falliti da questo indirizzo: riprovare tra {REMEMBER_SECONDS // 60} minuti."
            return Failure(Code.WRONG_PASSWORD, "Password errata", detail)
        case Denial.SECOND_FACTOR:
            return not_allowed(username, "L'utente deve usare il secondo fattore: serve un'utenza applicativa.")


def unsupported(version: str, dialect: Dialect, origin: str) -> Iterator[Failure]:
    supported = protocols.find(origin).versions.get(dialect)
    if supported and version not in supported:
        detail = f"Ricevuta la versione [{version[:20]}]; sono ammesse: {', '.join(supported)}."
        yield Failure(Code.VERSION, "Versione non supportata", detail, "Versione")


def may_submit(case: Case) -> Iterator[Failure]:
    user, channel = case.submission.user, case.submission.protocol.channel
    if user and not user.has_role(Role.INGEST):
        yield not_allowed(user.username, "L'utente non ha il ruolo INGEST.")
    elif not case.producer.takes(channel):
        name = user.username if user else case.producer.struttura
        yield not_allowed(name, f"Il soggetto produttore non è abilitato al canale {channel}.")


def version_is_supported(case: Case) -> Iterator[Failure]:
    submission = case.submission
    if submission.version is not None and submission.operation:
        yield from unsupported(submission.version, submission.operation.dialect, submission.origin)


def is_the_submitter(case: Case) -> Iterator[Failure]:
    if not (case.kip and (submitter := case.kip.submitter)):
        return
    for element in ("Ambiente", "Ente", "Struttura"):
        found, expected = getattr(submitter, element.lower()), getattr(case.producer, element.lower())
        if found.casefold() != expected.casefold():
            yield not_allowed(submitter.user, f"Versatore/{element} è [{found}]; atteso [{expected}].")
    if user := case.submission.user:
        if submitter.user.casefold() != user.username.casefold():
            yield not_allowed(submitter.user, f"Versatore/UserID deve essere chi effettua la chiamata: [{user}].")
    elif not any(user.has_role(Role.INGEST) for user in case.producer.users.filter(username__iexact=submitter.user)):
        yield not_allowed(submitter.user, "Versatore/UserID non è un utente del produttore con il ruolo INGEST.")
