"""Builds a DIP into the work area. Safe to deliver twice, and to interrupt."""

import logging
from datetime import timedelta

from django.db.models import F
from django.utils import timezone

from access.dips import layout
from access.models import Dip
from digip import hashing
from digip.jobs import policies, turns
from digip.journal import events
from digip.storage import stores
from digip.storage.reading import Damaged
from digip.zips.writer import zip_chunks

logger = logging.getLogger(__name__)

_MOST_DAYS = 36_500


def build(uuid: str) -> None:
    with turns.take(policies.DIP, uuid) as turn:
        if not turn or not (dip := Dip.objects.filter(uuid=uuid, expires_at=None).select_related("producer").first()):
            return
        if dip.attempts >= policies.DIP.attempts:
            _fail(dip, Dip.Fault.SERVICE)
            return
        _update(dip, state=Dip.State.BUILDING, percent=0, attempts=F("attempts") + 1)
        with turns.catching(policies.DIP, uuid) as caught:
            try:
                _write(dip)
            except Damaged as damage:
                logger.error("Cannot build DIP %s: %s", uuid, damage)
                _fail(dip, Dip.Fault.DAMAGED)
        if caught.fault:
            _update(dip, state=Dip.State.WAITING, fault=Dip.Fault.SERVICE, queued_at=timezone.now())


def _write(dip: Dip) -> None:
    store, meter, shown = stores.work(), hashing.Meter(), 0

    def show(share: float) -> None:
        nonlocal shown
        if (percent := int(share * 99)) > shown:
            _update(dip, percent=(shown := percent))

    store.remove(dip.key)
    store.put(dip.key, meter.passing(zip_chunks(layout.members(dip, show), dip.created_at)))
    if _finish(dip, state=Dip.State.READY, percent=100, fault="", size=meter.size, sha256=meter.sha256):
        events.record(dip.uuid, "dip-built", f"DIP sigillato. SHA-256: {meter.sha256}.")
    else:  # one of its AIPs was disposed of meanwhile
        store.remove(dip.key)


def _fail(dip: Dip, fault: Dip.Fault) -> None:
    _finish(dip, state=Dip.State.FAILED, fault=fault)
    why = "un file non ha alcuna copia integra" if fault == Dip.Fault.DAMAGED else "guasto del servizio"
    events.record(dip.uuid, "dip-built", f"DIP non generato: {why}.", outcome="ERROR")


def _finish(dip: Dip, **values: object) -> bool:
    days = min(max(dip.producer.periodo_conservazione_dip, 1), _MOST_DAYS)
    return _update(dip, expires_at=timezone.now() + timedelta(days=days), **values)


def _update(dip: Dip, **values: object) -> bool:
    """Whether the DIP still exists."""
    return bool(Dip.objects.filter(pk=dip.pk).update(**values))
