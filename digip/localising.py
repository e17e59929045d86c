"""The reader's language and the service's time zone."""

from datetime import datetime

from django.utils import timezone
from django.utils.translation import get_language


def speaks_italian() -> bool:
    """For text that carries its own two wordings, and so is in no catalogue."""
    return (get_language() or "").startswith("it")


def iso_time(moment: datetime | None, timespec: str = "milliseconds") -> str:
    """Local time with its offset, as receipts, reports and indexes write it."""
    return timezone.localtime(moment).isoformat(timespec=timespec)
