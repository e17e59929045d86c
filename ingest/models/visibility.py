from django.db.models import Q

from digip.producers.models import MONITORS, RestrictedQuerySet, User
from digip.producers.models.visibility import Row


class SubmissionQuerySet(RestrictedQuerySet[Row]):
    """Of any table about what users submitted."""

    roles = MONITORS

    def own(self, user: User) -> Q:
        """Whoever sent a SIP may follow it and fetch its RdV."""
        return Q(user=user)
