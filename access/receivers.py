from django.db import transaction

from access.dips import upkeep
from access.models import Dip
from access.search import indexing
from aip.models import Aip
from digip.storage import stores


def make_findable(aip: Aip, **kwargs: object) -> None:
    indexing.add([aip])


def remove_dips_that_hold(instance: Aip, **kwargs: object) -> None:
    for dip in Dip.objects.filter(aips=instance):
        upkeep.remove(dip, f"DIP rimosso insieme all'AIP {instance.uuid}.")


def remove_package(instance: Dip, **kwargs: object) -> None:
    """Should this fail, or the process die first, the sweep finds the file."""
    transaction.on_commit(lambda: stores.work().remove(instance.key), robust=True)
