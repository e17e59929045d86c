"""The two ways of submitting from the browser. Each form turns itself into a submission."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from django import forms
from django.conf import settings
from django.core.exceptions import ValidationError
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from aip.keys import Key, Kind
from digip import xmltools
from digip.producers.models import Producer, SearchLabel, Typology, User
from digip.web.forms import DateInput
from ingest.checks.case import Code, Failure
from ingest.checks.records import Records
from ingest.dialects import writer
from ingest.dialects.problems import InvalidIndex
from ingest.kip import Submitter
from ingest.models import Origin
from ingest.submission import Operation, Submission
from ingest.web import pairing
from ingest.web.uploads import FilesInput

_DATA = "data_"


class _TypedField(forms.CharField):
    def to_python(self, value: Any) -> str:
        return writer.typed(super().to_python(value) or "")


class _DayField(forms.DateField):
    """Day first in every language: in English, Django would read 03/04/2026 as the fourth of March."""

    widget = DateInput
    input_formats = ("%Y-%m-%d", "%d/%m/%Y")


class SubmissionForm(forms.Form):
    def __init__(self, producer: Producer, user: User, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.producer, self.user = producer, user

    @classmethod
    def file_fields(cls) -> list[str]:
        return [name for name, field in cls.base_fields.items() if field.widget.needs_multipart_form]

    def submission(self) -> Submission | None:
        """Of a valid form. None, with errors added, if there is nothing that could be submitted."""
        raise NotImplementedError

    def field_of(self, failure: Failure) -> str | None:
        raise NotImplementedError

    def add_failures(self, failures: Iterable[Failure]) -> None:
        # Placed before any is added, because an error takes its field out of `cleaned_data`.
        for field, failure in [(self.field_of(failure), failure) for failure in failures]:
            self.add_error(field, f"{failure.message} ({failure.code})")


class IndexForm(SubmissionForm):
    # Named as in the protocol, so that the parser gives it the limit of an index.
    XMLSIP = forms.CharField(
        label=_("Text of the index"),
        required=False,
        widget=forms.Textarea({"rows": 14, "spellcheck": "false", "class": "dp-code"}),
        help_text=_("The XML of a unit, a modification or a fascicolo. Its UserID must be your user name."),
    )
    index_file = forms.Field(
        label=_("Or the index as a file"), required=False, widget=forms.FileInput({"accept": ".xml"})
    )
    documents = forms.Field(
        label=_("Files"),
        required=False,
        widget=FilesInput,
        help_text=_("Each file must have the name that the index gives it in NomeComponente."),
    )
    edition = forms.BooleanField(label=_("It modifies a fascicolo that was already submitted"), required=False)

    def clean(self) -> None:
        text, file = self.cleaned_data.get("XMLSIP"), self.cleaned_data.get("index_file")
        if bool(text) == bool(file) and not self.errors:
            self.add_error("XMLSIP", _("Paste the index or choose its file, but not both."))
        elif file and file.size > settings.MAX_INDEX_BYTES:
            self.add_error(
                "index_file", _("An index may hold at most %(limit)s bytes.") % {"limit": settings.MAX_INDEX_BYTES}
            )

    def submission(self) -> Submission:
        if file := self.cleaned_data["index_file"]:
            index, charset = file.path.read_bytes(), ""
        else:  # browsers send every line break of a text box as CRLF
            index, charset = self.cleaned_data["XMLSIP"].replace("\r\n", "\n").encode(), "utf-8"
        return Submission(
            producer=self.producer,
            user=self.user,
            origin=Origin.WEB,
            index=index,
            charset=charset,
            files=pairing.identified(self.cleaned_data["documents"], index, charset),
            operation=Operation.FASCICOLO_EDITION if self.cleaned_data["edition"] else None,
        )

    def field_of(self, failure: Failure) -> str:
        if _is_about_files(failure):
            return "documents"
        return "index_file" if self.files.get("index_file") else "XMLSIP"


def _is_about_files(failure: Failure) -> bool:
    """A Quality Assurance rule has a code of digits, and all but XSD look at the files."""
    return failure.code == Code.FILES or (failure.code.isdecimal() and failure.element != "XSD")


class GuidedForm(SubmissionForm):
    FIELD_OF_ELEMENT = {
        "TipologiaUnitaDocumentaria": "typology",
        "CodiceUnitaOrganizzativa": "org_unit",
        "Chiave": "number",
        "Numero": "number",
        "Anno": "year",
        "TipoRegistro": "register",
        "Oggetto": "subject",
        "Data": "date",
        "Classifica": "classification",
        "Descrizione": "classification_description",
        "DenominazioneOrganizzazione": "author",
    }

    main = forms.Field(label=_("Main document"), widget=forms.FileInput)
    attachments = forms.Field(label=_("Allegati"), required=False, widget=FilesInput)
    formation = forms.ChoiceField(
        label=_("How the documents were made"),
        choices=[("a", _("Written with software")), ("b", _("Received, or scanned from paper"))],
    )
    subject = _TypedField(label=_("Subject matter"), widget=forms.Textarea({"rows": 2}))
    date = _DayField(label=_("Date of the document"), initial=timezone.localdate)
    register = _TypedField(label=_("Register"), help_text=_("Such as PG or DET."))
    year = forms.IntegerField(
        label=_("Year"), min_value=1000, max_value=9999, initial=lambda: timezone.localdate().year
    )
    number = _TypedField(label=_("Number"))
    author = _TypedField(label=_("Body or firm that they come from"), required=False)
    flow = forms.ChoiceField(
        label=_("Direction"),
        required=False,
        choices=[("", _("Choose…")), ("E", _("Incoming")), ("U", _("Outgoing")), ("I", _("Internal"))],
    )
    registered = _DayField(label=_("Date of registration"), required=False)
    in_protocol = forms.BooleanField(label=_("It was entered in the protocol"), required=False)
    classification = _TypedField(label=_("Classification"), required=False, help_text=_("Such as 1.2."))
    classification_description = _TypedField(label=_("Heading of the classification"), required=False)
    confidential = forms.BooleanField(label=_("The document is confidential"), required=False)

    def __init__(self, producer: Producer, user: User, **kwargs: Any) -> None:
        super().__init__(producer, user, **kwargs)
        typologies = producer.typologies.filter(is_active=True, kind=Typology.Kind.UNIT)
        self.fields["typology"] = choice = forms.ModelChoiceField(
            typologies, label=_("Typology"), empty_label=_("Choose…")
        )
        choice.widget.attrs |= {
            "hx-get": "",
            "hx-select": "#specific",
            "hx-target": "#specific",
            "hx-swap": "outerHTML",
        }
        if len(typologies) == 1:
            self.initial["typology"] = typologies[0].pk
        if units := producer.units.filter(pk__in=user.unit_ids) if user.unit_ids else producer.units.all():
            self.fields["org_unit"] = forms.ModelChoiceField(
                units, label=_("Organisational unit"), required=bool(user.unit_ids), empty_label=_("Choose…")
            )
        for name in ("register", "year", "number"):
            self.fields[name].widget.attrs |= {
                "hx-get": "",
                "hx-include": "#id_register, #id_year, #id_number",
                "hx-select": "#near-keys > *",
                "hx-target": "#near-keys",
                "hx-sync": "#near-keys:replace",
            }
        self.chosen = next((each for each in typologies if str(each.pk) == str(self["typology"].value())), None)
        self.fields |= _specific_fields(self.chosen) if self.chosen else {}

    def specific_data(self) -> list[forms.BoundField]:
        return [self[name] for name in self.fields if name.startswith(_DATA)]

    def near_keys(self) -> list[Key]:
        """Of the records that the user may know of, those whose key is nearly the one typed so far."""
        try:
            key = Key(*(self.fields[name].clean(self[name].value()) for name in ("number", "year", "register")))
        except ValidationError:
            return []
        return [other.key for other in Records(self.producer, Kind.UNIT, key, self.user, Origin.WEB).lookalikes()]

    def clean(self) -> None:
        if any(self.cleaned_data.get(name) for name in ("flow", "registered", "in_protocol")):
            for name in ("flow", "registered"):
                if name in self.cleaned_data and not self.cleaned_data[name]:
                    self.add_error(name, _("A registration needs both its direction and its date."))
        if self.cleaned_data.get("classification_description") and not self.cleaned_data.get("classification"):
            self.add_error("classification", _("A heading needs its classification."))
        elif self.cleaned_data.get("classification") and not self.cleaned_data.get("classification_description"):
            self.add_error("classification_description", _("A classification needs its heading."))

    def submission(self) -> Submission | None:
        given, producer = self.cleaned_data, self.producer
        files = [given["main"], *given["attachments"]]
        unit = writer.Unit(
            Submitter(producer.ambiente, producer.ente, producer.struttura, self.user.username),
            Key(given["number"], given["year"], given["register"]),
            given["typology"].name,
            given["subject"],
            given["date"],
            tuple(writer.PlainFile(file.name, file.sha256) for file in files),
            confidential=given["confidential"],
            org_unit=given["org_unit"].code if given.get("org_unit") else "",
            classification=given["classification"],
            classification_description=given["classification_description"],
            specific_data=tuple(
                (name.removeprefix(_DATA), str(value))
                for name, value in given.items()
                if name.startswith(_DATA) and value
            ),
            formation=given["formation"],
            registration=writer.Registration(given["flow"], given["registered"], given["in_protocol"])
            if given["flow"]
            else None,
            author=given["author"],
        )
        try:
            index = writer.write(unit)
        except InvalidIndex as invalid:
            for problem in invalid.problems:
                field = self.FIELD_OF_ELEMENT.get(problem.element)
                self.add_error(field, str(replace(problem, element="" if field else problem.element, line=None)))
            return None
        named = tuple(replace(file, id=writer.component_id(position)) for position, file in enumerate(files))
        return Submission(producer=producer, user=self.user, origin=Origin.WEB, index=index, files=named)

    def field_of(self, failure: Failure) -> str | None:
        if _is_about_files(failure):
            main = self.cleaned_data["main"]
            names_main = f"[{writer.component_id(0)}]" in failure.message or main.name in failure.message
            return "main" if names_main or not self.files.get("attachments") else "attachments"
        field = self.FIELD_OF_ELEMENT.get(failure.element, f"{_DATA}{failure.element}")
        return field if field in self.fields else None


def _specific_fields(typology: Typology) -> dict[str, forms.Field]:
    """Named by the typology's list, else by its schema."""
    labels = {label.name: label for label in typology.labels.all()}
    fields: dict[str, forms.Field] = {}
    for name in typology.specific_data or _declared_in(typology.specific_data_xsd):
        label = labels[name].label if name in labels else name
        if name in labels and labels[name].type == SearchLabel.Type.DATE:
            fields[_DATA + name] = _DayField(label=label, required=False)
        else:
            fields[_DATA + name] = _TypedField(label=label, required=False)
    return fields


def _declared_in(xsd: str) -> list[str]:
    with contextlib.suppress(xmltools.BadXml):
        elements = xmltools.parse(xsd.encode(), "utf-8").iter("{http://www.w3.org/2001/XMLSchema}element")
        return [name for element in elements if (name := element.get("name")) and name != "DatiSpecifici"]
    return []
