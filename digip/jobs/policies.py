"""Every job's lock, pause, time slice and retries. A lock's name never changes: an older worker may hold it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta

from celery.schedules import crontab

from digip.storage import pause


@dataclass(frozen=True)
class Policy:
    title: str
    """For the log."""
    every: timedelta | crontab
    """How often it runs, or its sweep looks for work that nobody has."""
    lock: str = ""
    """One worker at a time, for each subject if it has `{}`. Without one, the work must lock its own rows."""
    waits_while: Callable[[], bool] | None = pause.rebuilding
    seconds: float = math.inf
    """Of one turn, so that the rest of its queue never waits long behind it."""
    retry: tuple[int, int] = (0, 0)
    """The seconds after the first fault, which double up to the second figure."""
    attempts: float = math.inf
    """Counted before each, because a worker that dies cannot say so. The job's row says what follows the last."""
    names_error: bool = True
    """Whether a fault's text begins with the exception's class."""

    def lock_name(self, subject: object = None) -> str:
        return self.lock.format(subject)

    def pause_after(self, faults: int) -> timedelta:
        first, longest = self.retry
        return timedelta(seconds=min(first * 2 ** min(faults - 1, 30), longest))


_SECOND, _MINUTE, _HOUR = timedelta(seconds=1), timedelta(minutes=1), timedelta(hours=1)

# After that many faults in a row its transition is ERROR, and it is still tried. After as many deaths it is set aside.
SIP = Policy("SIP", 3 * _SECOND, "sip:{}", pause.is_on, retry=(2, 300), attempts=5)
# A ZIP holds up its folder that many times, so that a modification does not overtake its unit, but not for ever.
FLUSSO = Policy("FLUSSO", 2 * _SECOND, "flusso:{}", None, seconds=10, retry=(2, 300), attempts=6)
FLUSSO_RDVS = Policy("FLUSSO's RdVs", FLUSSO.every, "flusso:rdv", None)
FLUSSO_LITTER = Policy("FLUSSO's litter", 6 * _HOUR, waits_while=pause.is_on)
# Every hour, so that a morning when the service or the mail server was away is made up for.
REFUSALS_MAIL = Policy("Mail of refusals", crontab(minute=10, hour="7-23"), "digest", None)

# After the last attempt it fails, and its user may order another.
DIP = Policy("DIP", 30 * _SECOND, "dip:{}", retry=(60, 60), attempts=5)
# It shows the pause as its fault, so that the producer knows why it waits.
RESTITUTION = Policy("Restitution", 30 * _SECOND, "restitution:{}", None, seconds=20, retry=(60, 60), names_error=False)

DISPOSAL = Policy("Disposal", 30 * _SECOND, "proposal:{}", seconds=20)
LEFTOVERS = Policy("Leftovers of disposals", crontab(hour="4", minute="10"))
ELENCHI = Policy("Elenchi", 30 * _SECOND)
UNLISTED = Policy("AIPs in no elenco", crontab(hour="3", minute="20"))
SERIE = Policy("Serie", _MINUTE)
SERIE_REQUEST = Policy("Serie", SERIE.every, "serie-request:{}")
SEAL = Policy("Seal of", ELENCHI.every, names_error=False)
FASCICOLI = Policy("Fascicolo", 30 * _SECOND)

AUDIT = Policy("Audit", _MINUTE, "audit", pause.is_on, seconds=45)
ADOPTION = Policy("Adoption of signatories", _MINUTE, waits_while=pause.is_on, seconds=45)
CENSUS = Policy("Census", 5 * _MINUTE, "census", None)
RENAMING = Policy("New names", _MINUTE, "renaming")
# Often, so that a service that was down at midnight, or whose seal was away, catches up.
JOURNAL = Policy("Journal's volume", 10 * _MINUTE, waits_while=pause.is_on)
