"""Lists as people edit them: boxes to tick, or one item a line."""

import re
from typing import Any

from django import forms


class Checklist(forms.CheckboxSelectMultiple):
    def __init__(self) -> None:
        super().__init__({"class": "dp-checklist"})


class ChecklistField(forms.MultipleChoiceField):
    widget = Checklist

    def offer(self, choices: dict[str, str], stored: list[str]) -> None:
        """What is stored stays on offer, so that saving the form never drops it unseen."""
        self.choices = ({value: value for value in stored if value not in choices} | choices).items()


class NamesField(forms.CharField):
    """Element names, which hold no spaces or commas: so a list pasted from anywhere will do."""

    widget = forms.Textarea({"rows": 5, "cols": 40})

    def prepare_value(self, value: list[str] | str | None) -> str | None:
        return "\n".join(value) if isinstance(value, list) else value

    def clean(self, value: str | None) -> list[str]:
        return re.findall(r"[^\s,;]+", super().clean(value))

    def has_changed(self, initial: Any, data: Any) -> bool:
        return list(initial or []) != self.clean(data)
