"""A submission's outcome in a word: what the states and transitions come to for someone who watches."""

from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from ingest.models import Sip, Transition


class Outcome(models.TextChoices):
    ARCHIVED = "archived", _("Preserved")
    RUNNING = "running", _("Being processed")
    WAITING = "waiting", _("On hold")
    STOPPED = "stopped", _("Halted")
    NEGATIVE = "negative", _("Negative outcome")
    REFUSED = "refused", _("Refused at receipt")

    @property
    def tone(self) -> str:
        return _TONES[self]


_TONES = {
    Outcome.ARCHIVED: "success",
    Outcome.RUNNING: "info",
    Outcome.WAITING: "warning",
    Outcome.STOPPED: "danger",
    Outcome.NEGATIVE: "danger",
    Outcome.REFUSED: "neutral",
}

# Whether the SIP is finished, and its transitions. A refused submission never becomes a SIP.
OF_SIPS = {
    Outcome.ARCHIVED: (True, [Transition.COMPLETE]),
    Outcome.RUNNING: (False, [Transition.RUNNING, Transition.COMPLETE]),
    Outcome.WAITING: (False, [Transition.WAITING]),
    Outcome.STOPPED: (False, [Transition.ERROR]),
    Outcome.NEGATIVE: (True, [Transition.ERROR]),
}


def of(sip: Sip) -> Outcome:
    finished = sip.finished_at is not None
    found = (name for name, (ended, moves) in OF_SIPS.items() if ended == finished and sip.transition in moves)
    return next(found, Outcome.RUNNING)


def condition(outcome: Outcome) -> Q:
    finished, transitions = OF_SIPS[outcome]
    return Q(finished_at__isnull=not finished, transition__in=transitions)


def as_sql() -> str:
    """`of`, for a row of the SIPs' table."""
    cases = " ".join(
        f"WHEN (finished_at IS NOT NULL) = {finished} AND transition = '{transition}' THEN '{outcome}'"
        for outcome, (finished, transitions) in OF_SIPS.items()
        for transition in transitions
    )
    return f"CASE {cases} ELSE '{Outcome.RUNNING}' END"
