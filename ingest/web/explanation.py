"""A SIP in plain words: the steps it took, what each rule found, and what its files are."""

import datetime
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from django.utils.translation import gettext_lazy as _

from digip.formats.format import Format
from digip.journal import events
from digip.journal.models import Event
from ingest.checks.case import Code
from ingest.kip import Topic
from ingest.models import Sip, SipFile, State, Transition
from ingest.reports import rdv
from ingest.rules.results import Result

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise

_RULES = {
    "XSD": _("Structure of the index"),
    "FORMATO_METADATI": _("Files are in the declared format"),
    "FORMATO_FILE": _("Formats are accepted"),
    "CONTROLLO_HASH": _("Files are unaltered"),
    "VERIFICA_FIRMA": _("Digital signatures"),
    "VIRUS_CHECK": _("Antivirus"),
    Topic.VALUES: _("Values that are doubtful or were not understood"),
    Topic.INDEX: _("Irregularities in the index"),
    Topic.KEY: _("A similar key"),
    Topic.FILES: _("Files that were not preserved"),
    Topic.IMPORT: _("Anomalies in the imported package"),
}
ADVICE: dict[str, "StrOrPromise"] = {
    Code.NOT_ALLOWED: _("Versatore in the index must name your body and your user, who must be allowed to submit."),
    Code.VERSION: _("Write a supported version in the index, and send the same one with the request."),
    Code.KEY_TAKEN: _("A SIP with this key is already held. To add to it, send a modification."),
    Code.TYPOLOGY: _("Use a configured typology, or ask the administrator to add this one."),
    Code.ORG_UNIT: _("Use a configured organisational unit, or ask the administrator to add this one."),
    Code.INDEX: _("Correct the index where the message says, and submit again."),
    Code.FILES: _("The files must be those that the index lists: as many, with the same names, and unaltered."),
}
_TONES = {Transition.ERROR.value: "danger", Transition.WAITING.value: "warning"}


@dataclass(frozen=True, slots=True)
class TimelineEntry:
    title: "StrOrPromise"
    at: datetime.datetime
    tone: str
    message: str
    actor: str


@dataclass(frozen=True, slots=True)
class RuleLine:
    title: "StrOrPromise"
    verdict: "StrOrPromise"
    tone: str
    result: Result


@dataclass(frozen=True, slots=True)
class FileLine:
    file: SipFile
    formats: list[Format]
    """From the outermost envelope in. Empty until they are identified."""
    facts: dict[str, Any]


def steps(sip: Sip) -> list[TimelineEntry]:
    return [_step(event) for event in events.history(sip.uuid).filter(action__in=[*State.values, "restore"])]


def _step(event: Event) -> TimelineEntry:
    if event.action == "restore":
        return TimelineEntry(_("Restored by an operator"), event.at, "info", event.message, event.actor)
    tone = _TONES.get(event.outcome, "success")
    return TimelineEntry(State(event.action).label, event.at, tone, events.shown(event), event.actor)


def rules(sip: Sip) -> list[RuleLine]:
    """Those that block come first, then the warnings."""
    results = sorted(rdv.results_of(sip), key=lambda result: (not result.blocks, result.passed))
    return [RuleLine(_RULES.get(result.name, result.name), *_verdict(result), result) for result in results]


def _verdict(result: Result) -> tuple["StrOrPromise", str]:
    if result.passed:
        return _("Rule passed"), "success"
    return (_("Rule failed"), "danger") if result.blocks else (_("With a warning"), "warning")


def describe(sip: Sip, file: SipFile) -> FileLine:
    facts = sip.findings.get("files", {}).get(file.id, {})
    return FileLine(file, list(Format.from_json(facts["format"]).layers()) if "format" in facts else [], facts)
