from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from aip.serie.models import Lacuna, Serie
from digip.producers.models import Typology, User

_IDENTITY = ("producer", "code", "register", "year", "typology")


class SerieForm(forms.ModelForm[Serie]):
    """What selects the units is fixed once a version has been written."""

    class Meta:
        model = Serie
        fields = (*_IDENTITY, "description", "first", "last", "note")
        widgets = {"note": forms.Textarea({"rows": 3})}

    def __init__(self, user: User, data: Any, instance: Serie) -> None:
        super().__init__(data, instance=instance)
        producer, typology = self.fields["producer"], self.fields["typology"]
        assert isinstance(producer, forms.ModelChoiceField)
        assert isinstance(typology, forms.ModelChoiceField)
        producer.queryset = user.producers()
        typologies = Typology.objects.filter(producer__in=user.producers(), kind=Typology.Kind.UNIT)
        typology.queryset, typology.empty_label = typologies.select_related("producer"), _("All typologies")
        if user.producer_id:
            self.initial["producer"], producer.disabled, producer.widget = user.producer_id, True, forms.HiddenInput()
        else:
            by_producer: dict[str, list[tuple[int, str]]] = {}
            for each in typology.queryset.order_by("producer__name", "name"):
                by_producer.setdefault(each.producer.name, []).append((each.pk, each.name))
            typology.choices = [("", _("All typologies")), *by_producer.items()]
        if instance.pk and instance.editions.exists():
            for name in _IDENTITY:
                self.fields[name].disabled = True

    def clean(self) -> None:
        producer, typology = self.cleaned_data.get("producer"), self.cleaned_data.get("typology")
        if producer and typology and typology.producer != producer:
            self.add_error("typology", _("This typology is another producer's."))


class LacunaForm(forms.ModelForm[Lacuna]):
    class Meta:
        model = Lacuna
        fields = ("first", "last", "kind", "note")
        widgets = {"kind": forms.RadioSelect, "note": forms.Textarea({"rows": 3})}
