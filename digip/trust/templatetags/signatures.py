import datetime
from collections.abc import Iterable

from django import template
from django.utils.translation import gettext_lazy as _

from digip.localising import speaks_italian
from digip.signatures import policy
from digip.signatures.checks import Check, Outcome
from digip.signatures.report import TimeSource
from digip.signatures.summary import Entry

register = template.Library()

_KINDS = {
    "signature": _("Signature"),
    "countersignature": _("Countersignature"),
    "timestamp": _("Timestamp"),
    "renewal": _("Renewal timestamp"),
}
_QUESTIONS = {
    "integrity": _("Integrity"),
    "imprint": _("Stamped data"),
    "chain": _("Trust"),
    "validity": _("Certificate"),
    "revocation": _("Revocation"),
    "strength": _("Algorithms"),
    "timing": _("Reference time"),
    "changes": _("Later changes"),
    "scope": _("What is signed"),
    "conformity": _("Encoding"),
    "qualification": _("Qualification"),
}
_SOURCES = {
    TimeSource.TIMESTAMP.value: _("from a timestamp"),
    TimeSource.DECLARED.value: _("declared in the index"),
    TimeSource.RECEIPT.value: _("time of receipt"),
}
_TONES = {Outcome.PASSED: "success", Outcome.FAILED: "danger", Outcome.NOT_CHECKED: "warning"}
_NEUTRAL = (Check.NOT_QUALIFIED, Check.QUALIFIED_CERTIFICATE, Check.QUALIFICATION_UNKNOWN)


@register.inclusion_tag("trust/signatures.html")
def signature_table(entries: Iterable[Entry] | None) -> dict[str, object]:
    """Shows a file's `signatures` facts, and nothing when there are none."""
    return {"rows": [_row(entry) for entry in entries or ()]}


def _row(entry: Entry) -> dict[str, object]:
    return {
        **entry,
        "kind": _KINDS[entry["kind"]],
        "time": datetime.datetime.fromisoformat(entry["time"]) if "time" in entry else None,
        "time_source": _SOURCES.get(entry.get("time_source", "")),
        "answers": [(label, *_answer(entry, question)) for question, label in _QUESTIONS.items() if question in entry],
    }


def _answer(entry: Entry, question: str) -> tuple[str, str]:
    check = Check[entry[question]]
    text = check.italian if speaks_italian() else check.english
    if question == "scope" and "parts" in entry:
        text += f" ({entry['parts']})"
    if check in _NEUTRAL:
        return "neutral", text
    return "warning" if policy.weight(check) is policy.Weight.RESERVATION else _TONES[check.outcome], text
