from django.db.models import Max, Q

from digip.producers.models import MONITORS, Producer, RestrictedQuerySet, Role, User
from digip.producers.models.visibility import Row


def level_in_doubt(producer: Producer) -> int:
    """For a submission whose level cannot be worked out: the highest that the producer uses or grants."""
    typologies = producer.typologies.aggregate(level=Max("confidentiality", default=0))
    users = producer.users.filter(is_active=True).aggregate(level=Max("clearance", default=0))
    return int(max(producer.level_of_the_unread, typologies["level"], users["level"]))


class Monitored:
    """For the queryset of any table about what users submitted."""

    roles: tuple[Role, ...] = MONITORS

    def own(self, user: User) -> Q:
        """Whoever sent a SIP may follow it and fetch its RdV."""
        return Q(user=user)


class SubmissionQuerySet(Monitored, RestrictedQuerySet[Row]):
    pass
