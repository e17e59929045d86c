from django.db.models import Q

from digip.producers.models import MONITORS, RestrictedQuerySet, Role, User
from digip.producers.models.visibility import Row


class Monitored:
    """For the queryset of any table about what users submitted."""

    roles: tuple[Role, ...] = MONITORS

    def own(self, user: User) -> Q:
        """Whoever sent a SIP may follow it and fetch its RdV."""
        return Q(user=user)


class SubmissionQuerySet(Monitored, RestrictedQuerySet[Row]):
    pass
