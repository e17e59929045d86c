"""The Celery application and its queues. PostgreSQL holds the truth; a message is only a nudge."""

import logging
import os
import time
from collections.abc import Callable
from datetime import timedelta
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Any

from celery import Celery, signals
from celery.schedules import crontab
from django.db import close_old_connections, transaction
from kombu.exceptions import ChannelError, OperationalError
from redis import RedisError

from digip.database.liveness import drop_if_closed

if TYPE_CHECKING:
    from celery import Task

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "digip.settings")
# `digip up` and the deployment run Django's checks once; each worker would repeat them.
os.environ.setdefault("CELERY_SKIP_CHECKS", "1")

logger = logging.getLogger(__name__)

# After waiting in vain for a silent Redis, a process sends nothing for a while, so that not every caller waits too.
_SLOW_FAILURE_SECONDS, _REST_SECONDS = 1.5, 15
_rest_until = 0.0

app = Celery("digip")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()


@signals.task_prerun.connect
def _drop_broken_connections(task: "Task[Any, Any]", **kwargs: object) -> None:
    if not task.request.is_eager:
        close_old_connections()
        drop_if_closed()


class Queue(StrEnum):
    INGEST = "ingest"
    """Small SIPs."""
    BULK = "bulk"
    """Whatever may take long: large SIPs, DIPs, audits."""
    CONTROL = "control"
    """Short sweeps, which must never wait behind either."""


def periodic(
    schedule: timedelta | crontab, queue: Queue = Queue.CONTROL, *, name: str = ""
) -> Callable[[Callable[[], object]], "Task[[], object]"]:
    """Makes a task that beat runs. One that waited past its next turn is dropped, so they never pile up."""

    def register(function: Callable[[], object]) -> "Task[[], object]":
        known_as = name or f"{function.__module__}.{function.__name__}"
        every = schedule.total_seconds() if isinstance(schedule, timedelta) else schedule
        expires = every if isinstance(every, float) else None
        task = app.task(name=known_as)(function)
        app.add_periodic_task(every, app.signature(known_as), name=known_as, queue=queue.value, expires=expires)
        return task

    return register


def nudge(task: "Task[Any, Any] | str", *args: object, queue: Queue = Queue.BULK, priority: int = 0) -> None:
    """Queues a task once the transaction commits. With Redis away it only logs: a sweep must find the work.

    A module that the task itself imports gives the task's name.
    """
    name = task if isinstance(task, str) else task.name
    publish = partial(app.send_task, task, ignore_result=True) if isinstance(task, str) else task.apply_async

    def send() -> None:
        global _rest_until
        if time.monotonic() < _rest_until:
            return
        began = time.monotonic()
        try:
            publish(args, queue=queue.value, priority=priority)
        except (OperationalError, RedisError) as error:
            logger.warning("Could not queue %s: %s", name, error)
            if time.monotonic() - began > _SLOW_FAILURE_SECONDS:
                _rest_until = time.monotonic() + _REST_SECONDS

    transaction.on_commit(send)


def queue_length(queue: Queue) -> int:
    with app.connection_for_read() as connection:
        try:
            channel: Any = connection.default_channel
            return int(channel.queue_declare(queue.value, passive=True).message_count)
        except ChannelError:  # Redis drops a list when it empties
            return 0
