"""How the layers above give up what they keep of a record. Each app answers from its own `disposal` module."""

import datetime
from dataclasses import dataclass, field
from typing import Any

from django.db.models import QuerySet
from django.dispatch import Signal

from aip.keys import Key
from aip.models import Aip
from digip.producers.models import Producer
from digip.questions import Answer, Arguments, Question, question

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


class _AlsoSignal(Question[Arguments, Answer], Signal):
    """Release 1.0.0 offered it as a signal. Whatever connects to it is asked after the participants."""

    def __init__(self, plain: Question[Arguments, Answer]) -> None:
        Question.__init__(self, plain.name, plain.expected)
        Signal.__init__(self)

    def send(self, sender: Any, **named: Any) -> list[tuple[Any, Any]]:
        ours: list[Any] = self.participants()
        return [*((each, each(**named)) for each in ours), *super().send(sender, **named)]

    def ask(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> list[Answer]:
        return ask(self, **kwargs)


def ask(signal: Signal, **arguments: object) -> list[Any]:
    """Each answer, for programs written against release 1.0.0."""
    return [answer for _receiver, answer in signal.send(None, **arguments)]


@_AlsoSignal
@question("ingest.disposal")
def securing(*, producer: Producer, records: list[RecordKey]) -> set[RecordKey]:
    """Lock them until the commit. Which are in use?"""
    raise NotImplementedError


@_AlsoSignal
@question("ingest.disposal")
def collecting(*, producer: Producer, records: list[RecordKey]) -> dict[RecordKey, Share]:
    """They are secured. What do you keep of each?"""
    raise NotImplementedError


@_AlsoSignal
@question("ingest.disposal", "access.restitution.disposal")
def forgetting(*, aips: QuerySet[Aip], subjects: list[str], lasting: list[dict[str, Any]]) -> list[str]:
    """Delete your rows, before the AIPs' go and again in a rebuild. Which work folders go after the commit?"""
    raise NotImplementedError


@question("ingest.disposal")
def erasing(*, producer: Producer, orders: list[Ordered]) -> set[str]:
    """Destroy the copies that no row leads to, after the commit and at each later search. Which subjects had they?"""
    raise NotImplementedError


@question("ingest.flusso.disposal", "access.restitution.disposal")
def erasing_subjects(*, producer: Producer, subjects: set[str]) -> None:
    """Destroy the files that are about them. It follows `erasing`."""
