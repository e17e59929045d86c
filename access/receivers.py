from django.db import transaction
from django.db.models.signals import post_delete, pre_delete
from django.dispatch import receiver

from access.dips import upkeep
from access.models import Dip
from access.search import indexing
from aip.making.building import catalogued
from aip.models import Aip
from digip.storage import stores


@receiver(catalogued)
def make_findable(aip: Aip, **kwargs: object) -> None:
    indexing.add([aip])


@receiver(pre_delete, sender=Aip)
def remove_dips_that_hold(instance: Aip, **kwargs: object) -> None:
    for dip in Dip.objects.filter(aips=instance):
        upkeep.remove(dip, f"DIP rimosso insieme all'AIP {instance.uuid}.")


@receiver(post_delete, sender=Dip)
def remove_package(instance: Dip, **kwargs: object) -> None:
    """Should this fail, or the process die first, the sweep finds the file."""
    transaction.on_commit(lambda: stores.work().remove(instance.key), robust=True)
