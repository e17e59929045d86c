"""The filters of the lists. Over all days they offer only what an index can answer; within a day, more."""

import contextlib
import datetime
import re
from collections.abc import Iterator
from typing import Any, TypeVar
from uuid import UUID

from django import forms
from django.db.models import Model, Q, QuerySet
from django.http import QueryDict
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from aip.models import Hierarchy
from digip.producers.models import Typology, User
from digip.web.forms import DateInput
from ingest import protocols
from ingest.web import outcomes
from ingest.web.outcomes import Outcome

M = TypeVar("M", bound=Model)

_ANY = [("", _("Any"))]
_PRINTED_KEY = re.compile(r"(?=-(\d{4})-)")


def received_between(first: datetime.date | None, last: datetime.date | None) -> Q:
    """Local days as a range of instants, which an index can use."""
    zone, condition = timezone.get_current_timezone(), Q()
    if first:
        condition &= Q(received_at__gte=datetime.datetime.combine(first, datetime.time.min, zone))
    if last:
        condition &= Q(received_at__lte=datetime.datetime.combine(last, datetime.time.max, zone))
    return condition


def _with_uuid(text: str) -> Q:
    with contextlib.suppress(ValueError):
        return Q(uuid=UUID(text))
    return Q()


class Filter(forms.Form):
    def __init__(self, query: QueryDict, user: User) -> None:
        super().__init__(query)
        self.user = user
        if user.producer_id is None:
            self.fields["producer"] = forms.ModelChoiceField(
                user.producers(), label=_("Producer"), required=False, empty_label=_("Any")
            )

    def narrow(self, rows: QuerySet[M]) -> QuerySet[M]:
        return rows.filter(*self.conditions(self.cleaned_data)) if self.is_valid() else rows.none()

    def conditions(self, chosen: dict[str, Any]) -> Iterator[Q]:
        for name in ("producer", "hierarchy", "typology", "origin"):
            if chosen.get(name):
                yield Q((name, chosen[name]))


class PeriodFilter(Filter):
    since = forms.DateField(label=_("From the day"), required=False, widget=DateInput)
    until = forms.DateField(label=_("To the day"), required=False, widget=DateInput)

    def clean_until(self) -> datetime.date | None:
        since, until = self.cleaned_data.get("since"), self.cleaned_data["until"]
        if since and until and until < since:
            raise forms.ValidationError(_("The period ends before it begins."))
        return until if isinstance(until, datetime.date) else None

    def conditions(self, chosen: dict[str, Any]) -> Iterator[Q]:
        yield from super().conditions(chosen)
        yield self.period(chosen["since"], chosen["until"])

    def period(self, since: datetime.date | None, until: datetime.date | None) -> Q:
        return received_between(since, until)


class DaysFilter(PeriodFilter):
    def period(self, since: datetime.date | None, until: datetime.date | None) -> Q:
        return Q(day__range=(since or datetime.date.min, until or datetime.date.max))


class SipFilter(Filter):
    q = forms.CharField(label=_("Number, key or UUID"), required=False, max_length=700)
    outcome = forms.ChoiceField(
        label=_("Outcome"), required=False, choices=_ANY + [(name.value, name.label) for name in outcomes.OF_SIPS]
    )

    def conditions(self, chosen: dict[str, Any]) -> Iterator[Q]:
        yield from super().conditions(chosen)
        if chosen["outcome"]:
            yield outcomes.condition(Outcome(chosen["outcome"]))
        if chosen["q"]:
            yield self.matching(chosen["q"])

    def matching(self, text: str) -> Q:
        """A UUID, a number, or a key as the pages print it. Both a register and a number may hold hyphens."""
        keys = Q(number=text)
        for match in _PRINTED_KEY.finditer(text):
            keys |= Q(register=text[: match.start()], year=match[1], number=text[match.end(1) + 1 :])
        # The index of keys starts with the producer.
        producers = list(self.user.producers().values_list("pk", flat=True))
        return (Q(producer__in=producers) & keys) | _with_uuid(text)


class AllSipsFilter(SipFilter, PeriodFilter):
    field_order = ["q", "outcome"]


class DayFilter(SipFilter):
    q = forms.CharField(label=_("Key, subject or UUID"), required=False, max_length=700)
    hierarchy = forms.ChoiceField(
        label=_("Tipo"), required=False, choices=_ANY + [(kind.value, kind.label) for kind in Hierarchy]
    )
    origin = forms.ChoiceField(label=_("Channel"), required=False, choices=lambda: [*_ANY, *protocols.origins()])

    def __init__(self, query: QueryDict, user: User) -> None:
        super().__init__(query, user)
        if user.producer_id:
            self.fields["typology"] = forms.ModelChoiceField(
                Typology.objects.filter(producer=user.producer_id),
                label=_("Typology"),
                required=False,
                empty_label=_("Any"),
            )

    def matching(self, text: str) -> Q:
        return super().matching(text) | Q(name__icontains=text) | Q(subject__icontains=text)


class DayCestinoFilter(Filter):
    q = forms.CharField(label=_("Name, subject or error code"), required=False, max_length=700)

    def conditions(self, chosen: dict[str, Any]) -> Iterator[Q]:
        yield from super().conditions(chosen)
        if text := chosen["q"]:
            yield Q(name__icontains=text) | Q(subject__icontains=text) | Q(code__iexact=text)
