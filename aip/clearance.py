"""Who may be given a producer's archive as a whole."""

from aip.models import Aip
from digip.producers.models import READERS, Producer, User


def sees_all_of(user: User, producer: Producer) -> bool:
    """Whether `visible_to` would leave out none of the producer's AIPs, answered from an index."""
    if not user.has_role(*READERS) or user.producer_id not in (None, producer.pk):
        return False
    if user.is_superuser:
        return True
    return not user.unit_ids and not Aip.objects.filter(producer=producer, confidentiality__gt=user.clearance).exists()
