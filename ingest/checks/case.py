"""A submission under examination: what the checks have learnt of it, and what failed."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, StrEnum, auto
from functools import cached_property

from django.db.models import Max
from django.utils import timezone

from aip.keys import Key
from digip.producers.models import OrgUnit, Typology
from digip.xmltools import printable
from ingest.checks.records import Records
from ingest.dialects.encoding import Decoded
from ingest.kip import Dialect, Kip
from ingest.meaning import description
from ingest.models import Sip
from ingest.models.visibility import level_in_doubt
from ingest.submission import ReceivedFile, Submission

_FAILURES_IN_A_MESSAGE = 10


class Code(StrEnum):
    UNKNOWN_USER = "UD-001-007"
    NOT_ALLOWED = "UD-001-008"
    VERSION = "UD-001-011"
    WRONG_PASSWORD = "UD-001-012"
    KEY_TAKEN = "UD-002-001"
    TYPOLOGY = "UD-003-001"
    ORG_UNIT = "UD-003-002"
    """Ours: the specification asks for the check and gives it no code."""
    INDEX = "XSD-001-002"
    FILES = "COMP-005-001"


class Aspect(Enum):
    """What the RdC reports one by one."""

    CREDENTIALS = auto()
    VERSION = auto()
    INDEX = auto()
    SUBMITTER = auto()
    TYPOLOGY = auto()
    FILES = auto()
    KEY = auto()


@dataclass(frozen=True, slots=True)
class Failure:
    code: str
    text: str
    """The specification's own words, which clients may match."""
    detail: str = ""
    element: str = ""
    line: int | None = None

    @property
    def message(self) -> str:
        return printable(f"{self.text}. {self.detail}" if self.detail else self.text)


@dataclass
class Verdict:
    passed: dict[Aspect, bool] = field(default_factory=dict)
    """A step that is missing was not run."""
    failures: list[Failure] = field(default_factory=list)
    at: datetime = field(default_factory=timezone.now)
    simulation: str = ""
    """If the SIP was only to be checked, the words that say so."""

    def record(self, step: Aspect, failures: list[Failure]) -> None:
        self.passed[step] = self.passed.get(step, True) and not failures
        self.failures += failures

    @property
    def message(self) -> str:
        if not self.failures:
            return self.simulation
        first, *others = self.failures
        words = [first.message, *(other.detail or other.text for other in others[: _FAILURES_IN_A_MESSAGE - 1])]
        if (more := len(self.failures) - len(words)) > 0:
            words.append(f"Altri errori: {more}.")
        return printable(" ".join([*words, self.simulation]).rstrip())


class Case(Verdict):
    def __init__(self, submission: Submission) -> None:
        super().__init__()
        self.submission, self.producer = submission, submission.producer
        self.index: Decoded | None = None
        self.kip: Kip | None = None
        """In a dry run it may be what could be read of an invalid index."""
        self.files: dict[str, ReceivedFile] = {}
        """By component ID, once matched."""
        self.strays: list[ReceivedFile] = []
        self.caveats = list(submission.caveats)
        """Warnings that the index alone would not give again. Its own are in the KIP."""

    @property
    def version(self) -> str:
        return self.kip.version if self.kip else self.submission.version or ""

    @property
    def modifies(self) -> bool:
        operation = self.submission.operation
        return operation.modifies if operation else bool(self.kip and self.kip.modifies)

    @property
    def name(self) -> str:
        if self.submission.name or not self.kip:
            return printable(self.submission.name)[:900]
        key = self.kip.key
        return "WS" + re.sub(r"[\W_]", "", f"{key.number}{key.year or ''}{key.register}")[:900]

    @cached_property
    def records(self) -> Records | None:
        kip, submission = self.kip, self.submission
        return Records(self.producer, kip.kind, kip.key, submission.user, submission.origin) if kip else None

    @property
    def holder(self) -> Sip | None:
        """The SIP that has this key, if any, whoever may see it."""
        return self.records.holder if self.records else None

    @property
    def modified(self) -> Sip | None:
        """The original SIP of the record that this one modifies, if it has come and the sender may know of it."""
        return self.records.modified if self.records and self.modifies else None

    def key_for(self, kip: Kip) -> Key:
        """The key that the SIP is filed under."""
        return self.modified.key if self.modified else kip.key

    @cached_property
    def typology(self) -> Typology | None:
        named = description.typology_named_by(self.kip, self.producer) if self.kip else None
        return named or (self.modified.typology if self.may_inherit_typology and self.modified else None)

    @property
    def may_inherit_typology(self) -> bool:
        """A unit's modification only has its document's type, which need not be a typology."""
        kip = self.kip
        return bool(kip and self.modifies and (kip.dialect is Dialect.MODIFICATION or not kip.typology))

    @cached_property
    def org_unit(self) -> OrgUnit | None:
        if self.modifies:
            return self.modified.org_unit if self.modified else None
        return description.org_unit_named_by(self.kip, self.producer) if self.kip else None

    @property
    def confidentiality(self) -> int:
        if not (self.kip and self.records):
            return self.producer.level_of_the_unread
        inherited = 0
        if self.modifies:  # not just the holder: a unit with a negative RdV, or none yet, may hold no key
            same_key = Sip.objects.with_key(self.producer, self.kip.kind, self.key_for(self.kip))
            inherited = same_key.aggregate(level=Max("confidentiality", default=0))["level"]
        if self.modifies and not self.modified:  # it may repeat the subject of any record
            near = (sip.confidentiality for sip in self.records.candidates)
            inherited = max(inherited, level_in_doubt(self.producer), *near)
        return max(inherited, description.confidentiality(self.kip, self.producer, self.typology))
