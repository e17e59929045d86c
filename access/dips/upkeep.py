"""Finds the DIPs that need attention, and removes those whose time is up."""

from uuid import UUID

from django.db import transaction
from django.utils import timezone

from access.models import Dip
from digip.jobs import policies, turns
from digip.journal import events
from digip.producers.models import User
from digip.storage import stores


def take_neglected() -> list[UUID]:
    """Those that lost their message or their worker, or met a fault. The caller queues them again."""
    now = timezone.now()
    late = Dip.objects.filter(expires_at=None, queued_at__lt=now - policies.DIP.pause_after(1))
    neglected = turns.unattended(policies.DIP, late.values_list("uuid", flat=True))
    Dip.objects.filter(uuid__in=neglected).update(queued_at=now)
    return neglected


@transaction.atomic
def remove(dip: Dip, why: str, user: User | None = None) -> None:
    events.record(dip.uuid, "dip-removed", why, user=user)
    dip.delete()


def remove_expired() -> None:
    for dip in Dip.objects.filter(expires_at__lte=timezone.now()):
        remove(dip, "DIP rimosso al termine del periodo di conservazione.")


def remove_orphans() -> None:
    """Files are listed first: a DIP's row is always older than its file."""
    store = stores.work()
    stored = {f"{Dip.FOLDER}/{name}" for name in store.sizes(Dip.FOLDER)}
    for key in stored - {dip.key for dip in Dip.objects.only("uuid")}:
        store.remove(key)
