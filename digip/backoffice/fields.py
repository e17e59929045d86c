"""Values as people type them: lists as boxes to tick or one item a line, and numbers."""

import re
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.db import models
from django.utils.translation import gettext_lazy as _

from digip.producers.text import tidy


class Checklist(forms.CheckboxSelectMultiple):
    def __init__(self) -> None:
        super().__init__({"class": "dp-checklist"})


class ChecklistField(forms.MultipleChoiceField):
    widget = Checklist

    def offer(self, choices: dict[str, str], stored: list[str]) -> None:
        """What is stored stays on offer, so that saving the form never drops it unseen."""
        self.choices = ({value: value for value in stored if value not in choices} | choices).items()


class NamesField(forms.CharField):
    """Names as they are pasted from anywhere: one a line, or between commas. A space is part of a name."""

    widget = forms.Textarea({"rows": 5, "cols": 40})

    def prepare_value(self, value: list[str] | str | None) -> str | None:
        return "\n".join(value) if isinstance(value, list) else value

    def clean(self, value: list[str] | str | None) -> list[str]:
        pieces = re.split(r"[\r\n\t,;]", super().clean(self.prepare_value(value)))
        return [name for piece in pieces if (name := tidy(piece))]

    def has_changed(self, initial: Any, data: Any) -> bool:
        return not self.disabled and list(initial or []) != self.clean(data)


class WholeNumberField(forms.IntegerField):
    def to_python(self, value: object) -> int | None:
        """Django takes 1.000, which is a thousand in Italian, for 1."""
        if re.search(r"[.,]", str(value or "")):
            raise ValidationError(_("Write a whole number, in digits only: 1000, not 1.000."))
        return super().to_python(value)


WHOLE_NUMBERS: dict[type["models.Field[Any, Any]"], dict[str, Any]] = {
    models.IntegerField: {"form_class": WholeNumberField}
}
"""For an admin's `formfield_overrides`."""
