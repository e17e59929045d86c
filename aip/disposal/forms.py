import datetime
from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.db.models import Max
from django.template.defaultfilters import filesizeformat
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from aip.disposal.models import Hold
from aip.disposal.selection import Criteria
from aip.models import Aip
from digip.producers.models import Producer, Typology, User
from digip.web.forms import DateInput

MOST_DOCUMENT_BYTES = 100 * 1024**2


def _text(label: Any, help_text: Any = "") -> forms.CharField:
    return forms.CharField(label=label, help_text=help_text, max_length=2000, widget=forms.Textarea({"rows": 3}))


class _ProducerForm(forms.Form):
    producer = forms.ModelChoiceField(Producer.objects.none(), label=_("Producer"))

    def __init__(self, user: User, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.user = user
        self.fields["producer"] = forms.ModelChoiceField(
            user.producers().order_by("name"), label=_("Producer"), empty_label=None
        )


class CriteriaForm(_ProducerForm):
    typology = forms.ChoiceField()
    register = forms.CharField(label=_("Register"), max_length=100, required=False)
    until_year = forms.IntegerField(label=_("Dated up to the year"), min_value=1, max_value=9998, required=False)

    def __init__(self, user: User, *args: Any, **kwargs: Any) -> None:
        super().__init__(user, *args, **kwargs)
        names = Typology.objects.filter(producer__in=user.producers()).values_list("name", flat=True)
        choices = [("", _("Any")), *((name, name) for name in sorted(set(names)))]
        self.fields["typology"] = forms.ChoiceField(label=_("Typology"), choices=choices, required=False)

    def criteria(self) -> Criteria:
        data = self.cleaned_data
        return Criteria(data["producer"], data["typology"], data["register"], data["until_year"])


class GroundsForm(forms.Form):
    grounds = _text(
        _("Grounds"), _("The entry of the piano di conservazione that allows it. It is printed on the list.")
    )


class AuthorisationForm(forms.Form):
    authority = forms.CharField(label=_("Issued by"), max_length=254, initial="Soprintendenza archivistica")
    reference = forms.CharField(label=_("Protocol number"), max_length=254)
    date = forms.DateField(label=_("Date"), widget=DateInput())
    document = forms.FileField(label=_("Document"), help_text=_("It is preserved as you upload it."))

    def __init__(self, proposed_on: datetime.date, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._proposed_on = proposed_on

    def clean_date(self) -> datetime.date:
        date: datetime.date = self.cleaned_data["date"]
        if date > timezone.localdate():
            raise forms.ValidationError(_("The date is in the future."))
        if date < self._proposed_on:
            raise forms.ValidationError(_("The authorisation cannot be older than the list that it authorises."))
        return date

    def clean_document(self) -> "UploadedFile[bytes]":
        document: UploadedFile[bytes] = self.cleaned_data["document"]
        if (document.size or 0) > MOST_DOCUMENT_BYTES:
            raise forms.ValidationError(
                _("The file is larger than %(size)s.") % {"size": filesizeformat(MOST_DOCUMENT_BYTES)}
            )
        return document


class ApprovalForm(forms.Form):
    steps_seen = forms.IntegerField(widget=forms.HiddenInput)
    checked = forms.BooleanField(label=_("I have checked that the authorisation covers every record on the list."))


class HoldForm(_ProducerForm):
    register = forms.CharField(label=_("Register"), max_length=100, required=False)
    year = forms.IntegerField(label=_("Year"), min_value=1, max_value=9999, required=False)
    number = forms.CharField(label=_("Number, or a fascicolo's key"), max_length=500, required=False)
    reason = _text(_("Reason"), _("For example, the case or the order that requires it."))

    def clean(self) -> None:
        """A mistyped key would protect nothing, so it must match a record."""
        if self.errors:
            return
        data = self.cleaned_data
        lookups = {"register__iexact": data["register"], "year": data["year"], "number__iexact": data["number"]}
        matching = Aip.objects.visible_to(self.user).filter(producer=data["producer"])
        matching = matching.filter(**{lookup: value for lookup, value in lookups.items() if value})
        if not matching.exists():
            raise forms.ValidationError(_("No preserved record matches. Check the register, the year and the number."))
        # A hold that names a record is as confidential as the record.
        data["confidentiality"] = matching.aggregate(level=Max("confidentiality"))["level"] if data["number"] else 0

    def hold(self) -> Hold:
        return Hold(**self.cleaned_data)


class ReleaseForm(forms.Form):
    reason = _text(_("Why it is lifted"))
