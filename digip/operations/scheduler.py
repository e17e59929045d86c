"""Lets beat run on several machines: for each turn of a task, only the first to come sends it."""

import logging
from datetime import timedelta
from typing import Any

from celery.beat import PersistentScheduler, ScheduleEntry
from redis import RedisError

from digip.operations import presence

logger = logging.getLogger(__name__)

_CRONTAB_TURN = timedelta(minutes=1)


class SharedScheduler(PersistentScheduler):
    def apply_entry(self, entry: ScheduleEntry, producer: Any = None) -> None:
        turn = getattr(entry.schedule, "run_every", _CRONTAB_TURN)
        try:
            # A little short of the turn, so that a lone beat never finds its own claim in the way.
            ours = presence.client().set(f"digip:turn:{entry.name}", 1, nx=True, px=turn * 0.9)
        except RedisError as error:
            logger.warning("Could not queue %s: %s", entry.name, error)
            return
        if ours:
            super().apply_entry(entry, producer)
