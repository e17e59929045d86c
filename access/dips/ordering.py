"""Takes an order for a DIP. What goes in it is decided here, once, by what the user may see."""

import functools
import operator
from collections.abc import Collection
from uuid import UUID

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils.translation import gettext

from access.models import Dip
from access.search.finding import LARGE_COLUMNS
from aip.models import Aip
from digip.celery import nudge
from digip.journal import events
from digip.producers.models import User

MAX_SELECTED = 500
_KEYS_IN_TITLE = 3


@transaction.atomic
def order(user: User, selected: Collection[UUID], kind: str) -> Dip:
    aips = _contents(user, set(selected), kind)
    keys = list(dict.fromkeys(str(aip.key) for aip in aips))
    title = ", ".join(keys[:_KEYS_IN_TITLE]) + (", …" if len(keys) > _KEYS_IN_TITLE else "")
    dip = Dip.objects.create(user=user, producer_id=aips[0].producer_id, kind=kind, count=len(aips), title=title)
    dip.aips.add(*aips)
    events.record(dip.uuid, "dip", f"Richiesto un DIP di {len(aips)} AIP.", user=user)
    for aip in aips:
        events.record(aip.uuid, "dip", f"Richiesto nel DIP {dip.uuid}.", user=user)
    nudge("access.tasks.build_dip", str(dip.uuid))
    return dip


def _contents(user: User, selected: set[UUID], kind: str) -> list[Aip]:
    if not selected:
        raise ValidationError(gettext("Select at least one AIP."))
    if len(selected) > MAX_SELECTED:
        raise ValidationError(gettext("Select at most %(limit)s AIPs for one DIP.") % {"limit": MAX_SELECTED})
    visible = Aip.objects.visible_to(user).defer(*LARGE_COLUMNS).order_by("pk")
    aips = list(visible.filter(uuid__in=selected))
    if unknown := selected - {aip.uuid for aip in aips}:
        raise ValidationError(gettext("There is no AIP %(uuid)s that you may see.") % {"uuid": min(unknown)})
    if len({aip.producer_id for aip in aips}) > 1:
        raise ValidationError(gettext("A DIP holds the records of one producer only."))
    if kind == Dip.Kind.SINGLE:
        return aips
    same_key = (Aip.objects.with_key(aip.producer_id, aip.kind, aip.key) for aip in aips)
    return list(visible & functools.reduce(operator.or_, same_key))
