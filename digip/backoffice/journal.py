from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from digip.backoffice.readonly import ReadOnlyAdmin
from digip.journal.models import Event
from digip.producers import trail
from digip.producers.models import User
from digip.producers.permissions import user_of

_TOPICS = {
    "sign-in": (_("Sign-ins"), Q(action__in=["sign-in", "sign-out", "password", "second-factor"])),
    "refused": (_("Failed sign-ins"), Q(action="sign-in", outcome="ERROR")),
    "configuration": (_("Changes of configuration"), Q(action="configuration")),
    "mail": (_("E-mail sent"), Q(action__in=["notice", "digest"])),
}


def _administrative(events: QuerySet[Event], user: User) -> QuerySet[Event]:
    owners = [user.producer] if user.producer else [None, *user.producers()]
    return events.filter(subject__in=[trail.subject_of(owner) for owner in owners])


class TopicFilter(admin.SimpleListFilter):
    title = _("topic")
    parameter_name = "topic"

    def lookups(self, request: HttpRequest, model_admin: object) -> list[tuple[str, str]]:
        return [(name, str(label)) for name, (label, _conditions) in _TOPICS.items()]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Event]) -> QuerySet[Event]:
        topic = _TOPICS.get(self.value() or "")
        return _administrative(queryset, user_of(request)).filter(topic[1]) if topic else queryset


@admin.register(Event)
class EventAdmin(ReadOnlyAdmin[Event]):
    list_display = ["at", "action", "outcome", "actor", "message"]
    list_filter = [TopicFilter]
    fields = ["at", "started_at", "subject", "action", "outcome", "actor", "message"]
    search_fields = ["subject", "actor"]
    search_help_text = _("Give a whole user name, or the UUID of a package.")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Event]:
        """An event does not say who may see its package, so those of packages are only for one who sees them all."""
        user, events = user_of(request), super().get_queryset(request)
        return events if user.is_superuser and not user.producer_id else _administrative(events, user)
