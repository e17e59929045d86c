"""What a form changed, in words. It goes into the journal, so it is Italian whatever the page's language."""

from collections.abc import Iterable
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.utils import translation

_LONGEST_VALUE = 300


def describe(form: forms.BaseForm, formsets: Iterable[forms.BaseFormSet[Any]]) -> str:
    with translation.override("it"):
        parts = _changes(form)
        for inline in (inline for formset in formsets for inline in formset.forms if inline.has_changed()):
            what = "eliminazione" if inline.cleaned_data.get("DELETE") else ", ".join(_changes(inline))
            parts.append(f"{inline.instance._meta.verbose_name} «{inline.instance}» ({what})")
        return f"{'; '.join(parts) or 'nessun valore cambiato'}."


def _changes(form: forms.BaseForm) -> list[str]:
    if any("password" in name for name in form.fields):
        secret = ["password impostata" if form.cleaned_data.get("password1") else "nessuna password"]
    else:
        secret = []
    names = [name for name in form.changed_data if "password" not in name]
    return [*(f"{name}: {_shown(form[name].initial)} → {_shown(form.cleaned_data[name])}" for name in names), *secret]


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "sì" if value else "no"
    if isinstance(value, list | QuerySet):
        value = ", ".join(map(str, value))
    text = "" if value is None else " ".join(str(value).split())
    return f"({len(text)} caratteri)" if len(text) > _LONGEST_VALUE else text or "(vuoto)"
