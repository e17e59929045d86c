"""Notices a connection that the server has closed, without the round trip of Django's health check."""

import select

from django.db import connections


def drop_if_closed(**signal: object) -> None:
    """Before a request or a task. Nothing arrives on an idle connection but the server's goodbye."""
    for connection in connections.all(initialized_only=True):
        if connection.connection is None or connection.in_atomic_block:
            continue
        if connection.connection.closed or _has_news(connection.connection.fileno()):
            connection.close()


def _has_news(descriptor: int) -> bool:
    poll = select.poll()
    poll.register(descriptor, select.POLLIN)
    return bool(poll.poll(0))
