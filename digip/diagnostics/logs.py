"""Log lines, as text or JSON. Each names the SIP that was being worked on, and none holds a password."""

import json
import logging
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from types import TracebackType
from uuid import UUID

from digip.diagnostics.redaction import redact

logger = logging.getLogger(__name__)

_sip: ContextVar[UUID | str | None] = ContextVar("sip", default=None)
_CARRIED = "digip_sip"


@contextmanager
def about_sip(uuid: UUID | str) -> Iterator[None]:
    """Whatever is logged in the block names the SIP. So does an error that leaves it, wherever that is logged."""
    token = _sip.set(uuid)
    try:
        yield
    except Exception as error:
        vars(error).setdefault(_CARRIED, uuid)
        raise
    finally:
        _sip.reset(token)


def _sip_of(record: logging.LogRecord) -> str:
    error = record.exc_info[1] if record.exc_info else None
    return str(_sip.get() or getattr(error, _CARRIED, ""))


class _Formatter(logging.Formatter):
    def message(self, record: logging.LogRecord) -> str:
        try:
            return redact(record.getMessage())
        except (TypeError, ValueError):  # Left to `logging`, it would print the arguments as they are.
            return redact(str(record.msg))

    def traceback(self, record: logging.LogRecord) -> str:
        return redact(self.formatException(record.exc_info)) if record.exc_info else ""


class TextFormatter(_Formatter):
    def format(self, record: logging.LogRecord) -> str:
        about = f" [SIP {sip}]" if (sip := _sip_of(record)) else ""
        line = f"{self.formatTime(record)} {record.levelname} {record.name}{about}: {self.message(record)}"
        return "\n".join(filter(None, [line, self.traceback(record)]))


class JsonFormatter(_Formatter):
    def format(self, record: logging.LogRecord) -> str:
        always = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "host": socket.gethostname(),
            "pid": record.process,
            "message": self.message(record),
        }
        sometimes = {"sip": _sip_of(record), "traceback": self.traceback(record)}
        return json.dumps(always | {name: value for name, value in sometimes.items() if value})


def keep_from_celery() -> None:
    """Unless someone answers this signal, Celery sets the levels and adds handlers of its own."""
    from celery.signals import setup_logging

    setup_logging.connect(lambda **_: None, weak=False)


def capture_strays() -> None:
    """Warnings and uncaught errors would otherwise reach standard error without passing through a formatter."""

    def uncaught(kind: type[BaseException], error: BaseException | None, trace: TracebackType | None) -> None:
        if kind is not SystemExit:
            logger.critical("Stopped by an error", exc_info=error)

    logging.captureWarnings(True)
    sys.excepthook = uncaught
    threading.excepthook = lambda end: uncaught(end.exc_type, end.exc_value, end.exc_traceback)
