"""The search form. All of it is in the address, so a search can be bookmarked or passed on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast
from uuid import UUID

from django import forms
from django.core.exceptions import ValidationError
from django.db.models import TextChoices
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from access.models import Dip
from access.search.finding import Cursor
from access.search.query import MAX_CRITERIA, MAX_LENGTH, Between, Contains, Criterion, Exact, Query
from aip.keys import Kind
from digip.producers.models import SearchLabel, Typology, User
from digip.xmltools import printable

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise


class Operator(TextChoices):
    CONTAINS = "contains", _("contains")
    EQUALS = "eq", _("equals (=)")
    BETWEEN = "between", _("is between")


@dataclass(frozen=True, slots=True)
class Label:
    text: "StrOrPromise"
    type: str = SearchLabel.Type.TEXT


STANDARD_LABELS = {
    "Oggetto": Label(_("Subject")),
    "Data": Label(_("Date"), SearchLabel.Type.DATE),
    "Numero": Label(_("Number")),
    "Anno": Label(_("Year"), SearchLabel.Type.NUMBER),
    "TipoRegistro": Label(_("Register")),
    "Classifica": Label(_("Classification")),
    "Fascicolo": Label(_("Fascicolo")),
    "NomeComponente": Label(_("File name")),
    "CodiceUnitaOrganizzativa": Label(_("Code of the organisational unit")),
}


def _offered(typologies: list[Typology], labels: list[SearchLabel]) -> dict[str, Label]:
    """By metadata name: the administrator's labels, the standard ones, then the typologies' other specific data."""
    defined = {label.name: Label(label.label, label.type) for label in labels}
    specific = {name: Label(name) for each in typologies for name in (*each.specific_data, *each.document_data)}
    for name, label in (*STANDARD_LABELS.items(), *specific.items()):
        defined.setdefault(name, label)
    return defined


class CriterionForm(forms.Form):
    name = forms.CharField(label=_("Metadata"), max_length=254, required=False)
    op = forms.ChoiceField(label=_("Comparison"), choices=Operator.choices, required=False)
    value = forms.CharField(label=_("Value"), max_length=MAX_LENGTH, required=False)
    to = forms.CharField(label=_("and"), max_length=MAX_LENGTH, required=False)

    def __init__(self, number: int, given: Mapping[str, str], offered: Mapping[str, Label], *, fixed: bool) -> None:
        """A `fixed` one belongs to the simple search, where the metadata is not chosen."""
        self.number, self.fixed, name = number, fixed, given["name"]
        self.label = offered.get(name, Label(name))
        self.is_text = self.label.type == SearchLabel.Type.TEXT
        op = given.get("op") or (Operator.CONTAINS if self.is_text else Operator.BETWEEN)
        super().__init__({self.add_prefix(part): text for part, text in {**given, "op": op}.items()})
        choices = [(each, label.text) for each, label in {**offered, name: self.label}.items()]
        self.fields["name"].widget = forms.HiddenInput() if fixed else forms.Select(choices=choices)
        if fixed and self.is_text and op != Operator.BETWEEN:
            self.fields["op"].widget = forms.Select(choices=Operator.choices[:2])
        if fixed and self.label.type == SearchLabel.Type.DATE:
            for end in ("value", "to"):
                self.fields[end].widget.attrs["placeholder"] = gettext("dd/mm/yyyy")
        self.criterion: Criterion | None = None

    def add_prefix(self, field_name: str) -> str:
        return f"{field_name}{self.number}"

    def clean(self) -> None:
        if self.errors:
            return
        name, op, value, to = (self.cleaned_data[part] for part in self.fields)
        try:
            if op == Operator.BETWEEN:
                self.criterion = Between.read(name, value, to) if value or to else None
            elif value and op == Operator.CONTAINS:
                self.criterion = Contains(name, value)
            elif value:
                self.criterion = Exact(name, value) if self.is_text else Between.read(name, value, value)
        except ValidationError as error:
            self.add_error("value", error)


class SearchForm(forms.Form):
    q = forms.CharField(label=_("Words, key or UUID"), max_length=MAX_LENGTH, required=False, widget=forms.SearchInput)
    typology = forms.TypedChoiceField(
        label=_("Typology"), coerce=int, required=False, widget=forms.Select({"data-submit-on-change": ""})
    )
    kind = forms.ChoiceField(
        label=_("Kind of record"),
        choices=[("", _("Any")), (Kind.UNIT, _("Unit")), (Kind.FASCICOLO, _("Fascicolo")), (Kind.SERIE, _("Serie"))],
        required=False,
    )
    versions = forms.BooleanField(label=_("Earlier versions too"), required=False)
    after = forms.IntegerField(min_value=0, max_value=2**63 - 1, required=False)
    before = forms.IntegerField(min_value=0, max_value=2**63 - 1, required=False)

    def __init__(self, user: User, parameters: Mapping[str, Any]) -> None:
        given = {name: printable(value) for name, value in parameters.items()}
        super().__init__(given)
        self.advanced = any(given.get(name) for name in ("advanced", "kind", "versions"))
        typologies = list(Typology.objects.filter(producer__in=user.producers()).select_related("producer"))
        cast("forms.ChoiceField", self.fields["typology"]).choices = [
            ("", _("All typologies")),
            *((each.pk, each.name if user.producer_id else f"{each.name} – {each.producer}") for each in typologies),
        ]
        chosen = [each for each in typologies if str(each.pk) == given.get("typology")]
        labels = list(SearchLabel.objects.filter(typology__in=chosen or typologies))
        simple = [label.name for label in labels if label.simple and chosen][:MAX_CRITERIA]
        self.rows = self._rows(given, simple, _offered(chosen or typologies, labels))
        self.has_room = len(self.rows) < MAX_CRITERIA

    @staticmethod
    def _rows(given: dict[str, str], simple: list[str], offered: dict[str, Label]) -> list[CriterionForm]:
        """One for each label of the simple search, then any other that was filled in: none filters unseen."""
        typed = [
            {part: given.get(f"{part}{number}", "").strip() for part in CriterionForm.base_fields}
            for number in range(1, MAX_CRITERIA + 1)
            if given.get(f"name{number}") and given.get("drop") != str(number)
        ]
        fixed = []
        for name in simple:
            row = next((row for row in typed if row["name"] == name), None)
            fixed.append(typed.pop(typed.index(row)) if row else {"name": name})
        free = [row for row in typed if row["value"] or row["to"] or "add" in given]
        if "add" in given:
            used = {row["name"] for row in (*fixed, *free)}
            free.append({"name": next((name for name in offered if name not in used), "Oggetto")})
        rows = enumerate([*fixed, *free], 1)
        return [CriterionForm(number, row, offered, fixed=number <= len(fixed)) for number, row in rows]

    def is_valid(self) -> bool:
        return super().is_valid() and all(row.is_valid() for row in self.rows)

    def query(self) -> Query:
        data = self.cleaned_data
        criteria = tuple(row.criterion for row in self.rows if row.criterion)
        typologies = (data["typology"],) if data["typology"] else None
        return Query(data["q"], criteria, typologies, data["kind"], data["versions"])

    def cursor(self) -> Cursor:
        return Cursor(self.cleaned_data["after"], self.cleaned_data["before"])


class OrderForm(forms.Form):
    kind = forms.ChoiceField(choices=Dip.Kind.choices)
    aips = forms.Field(widget=forms.MultipleHiddenInput, required=False)

    def clean_aips(self) -> list[UUID]:
        return [forms.UUIDField().clean(each) for each in self.cleaned_data["aips"] or ()]
