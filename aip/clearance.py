"""Who may work on, or be given, a producer's archive as a whole."""

from aip.models import Aip
from digip.producers.models import KEEPERS, READERS, Producer, User


def may_keep(user: User) -> bool:
    """Elenchi, serie and disposal span all of a producer's offices, so they are not for those limited to some."""
    return user.has_role(*KEEPERS) and (user.is_superuser or not user.unit_ids)


def sees_all_of(user: User, producer: Producer) -> bool:
    """Whether `visible_to` would leave out none of the producer's AIPs, answered from an index."""
    if not user.has_role(*READERS) or not (user.all_producers or user.producer_id == producer.pk):
        return False
    if user.is_superuser:
        return True
    return not user.unit_ids and not Aip.objects.filter(producer=producer, confidentiality__gt=user.clearance).exists()
