"""How the layers above give up what they keep of a record. Each app connects from its own `disposal` module."""

import datetime
from dataclasses import dataclass, field
from typing import Any

from django.dispatch import Signal

from aip.keys import Key

RecordKey = tuple[str, Key]
"""A kind and a key: within one producer, a record with all its versions and duplicates."""


@dataclass(frozen=True, slots=True)
class Share:
    """What an app keeps of one record, beside its AIPs."""

    folders: list[str] = field(default_factory=list)
    """In the archive."""
    subjects: list[str] = field(default_factory=list)
    """UUIDs that the journal knows."""
    lasting: dict[str, Any] = field(default_factory=dict)
    """What must outlive the record. The archive keeps it, and `forgetting` hands it back."""


@dataclass(frozen=True, slots=True)
class Ordered:
    """Records of one producer that have left the catalogue."""

    records: list[RecordKey]
    subjects: set[str]
    """The UUIDs of their AIPs, and those that the apps gave in their `Share`."""
    at: datetime.datetime
    """What came later under the same key is another record."""


securing = Signal()
"""Sent with `producer` and `records`. A receiver locks them until the commit, and returns those that are in use."""

collecting = Signal()
"""Sent with `producer` and `records`, once they are secured. A receiver returns a `Share` by record."""

forgetting = Signal()
"""Sent with `aips` (a queryset), `subjects` and `lasting` (a list), before the AIPs' rows go, and again in a rebuild.

A receiver deletes its rows. It returns their folders in the work area, which are destroyed after the commit.
"""

erasing = Signal()
"""Sent with `producer` and `orders` (a list of `Ordered`) after the commit, and again whenever copies are searched.

A receiver destroys the copies that no row leads to. It may return the UUIDs of further subjects that it found.
"""

erasing_subjects = Signal()
"""Sent after `erasing`, with `producer` and all the `subjects`. A receiver destroys the files that are about them."""


def ask(signal: Signal, **arguments: object) -> list[Any]:
    """Each receiver's answer."""
    return [answer for _receiver, answer in signal.send(None, **arguments)]
