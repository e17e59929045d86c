"""Restitution's part in a disposal: an export in RIVERSAMENTO holds a whole copy of each AIP."""

import re

from django.db.models import F, QuerySet

from access.restitution.models import OPEN, Package, Restitution
from aip.models import Aip
from digip.database import locks
from digip.producers.models import Producer
from digip.producers.shared_folders import Folder, SharedFolders, files_below

_PACKAGE = re.compile(r"AIP_([0-9a-f-]{36})\.")


def forget(aips: QuerySet[Aip], **_: object) -> list[str]:
    """An export that is not sealed yet must not go on to list what is gone."""
    for restitution in Restitution.objects.filter(state__in=OPEN, producer__in=aips.values("producer")):
        locks.lock_until_commit(restitution.lock_name)
        going = Package.objects.filter(
            restitution=restitution, restitution__state__in=OPEN, aip__in=aips.values("uuid")
        )
        sizes = list(going.exclude(path="").values_list("size", flat=True))
        going.delete()
        Restitution.objects.filter(pk=restitution.pk).update(
            exported=F("exported") - len(sizes), size=F("size") - sum(sizes)
        )
    return []


def erase_packages(producer: Producer, subjects: set[str]) -> None:
    for path in files_below(SharedFolders.of(producer)[Folder.RIVERSAMENTO]):
        if (named := _PACKAGE.search(path.name)) and named[1] in subjects:
            path.unlink(missing_ok=True)
