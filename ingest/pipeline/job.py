"""A SIP in the hands of its one owner, and how its progress is saved."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import asdict
from datetime import datetime
from functools import cached_property, partial
from typing import Any

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from aip.models import Aip
from digip.database import rows
from digip.journal.models import Event
from digip.producers.models import Typology
from digip.stamping import purchases
from digip.storage import reading
from digip.storage.folders import Folder
from digip.storage.records import Fixity
from digip.xmltools import printable
from ingest import layout
from ingest.kip import Kip
from ingest.models import Sip, Transition
from ingest.rules.package import Package, PackageFile

_PROGRESS = (
    *("state", "transition", "reason", "stage", "due_at", "deaths", "faults", "finished_at", "evidence", "findings"),
    *("code", "reported_at", "rdv", "aip_id", "hierarchy", "holds_key", "typology_id", "org_unit_id"),
    "confidentiality",
)


class Wait(Exception):
    """The SIP cannot go on until another settles. The message says which."""


class Job:
    """Stages change `sip` in memory and put files in `folder`; both become lasting at the next `saving`.

    A stage replaces `sip.findings` through `find`, never in place, so that a fault can undo it.
    """

    def __init__(self, sip: Sip) -> None:
        self.sip, self.producer = sip, sip.producer
        self.folder = self.folder_at(sip.folders[-1])
        """Where this round's evidence goes."""
        self.aip: Aip | None = None
        """Once its index is written."""
        self.started_at: datetime = timezone.now()
        """Of the present stage."""
        self.events: list[Event] = []
        """Not yet saved."""
        self.saved_at = time.monotonic()
        self._saved = self._sound = self._progress()

    def folder_at(self, path: str) -> Folder:
        split = {key: key.rpartition("/") for key in self.sip.evidence}
        known = {name: Fixity(**self.sip.evidence[key]) for key, (parent, _, name) in split.items() if parent == path}
        if path == self.sip.folder:
            known |= {file.stored: Fixity(file.size, file.sha256) for file in self.sip.files}
        return Folder(path, layout.KIND, known, batched=True)

    @cached_property
    def received(self) -> Folder:
        """The folder of the SIP as it came. It differs from `folder` only after an operator's restore."""
        return self.folder if self.folder.path == self.sip.folder else self.folder_at(self.sip.folder)

    @cached_property
    def index(self) -> bytes:
        return self.received.read(layout.INDEX)

    @cached_property
    def kip(self) -> Kip:
        return self.sip.protocol.reader.reread(self.index, self.sip.index_encoding, self.producer)

    @property
    def typology(self) -> Typology:
        if self.sip.typology is None:
            raise LookupError("The SIP has no typology")
        return self.sip.typology

    def package(self) -> Package:
        """The SIP as the rules see it, with a copy of the facts found so far."""
        facts = self.sip.findings.get("files", {})
        components = {component.id: component for component in self.kip.file_components()}
        files = tuple(
            PackageFile(
                components[file.id],
                file.size,
                file.sha256,
                partial(reading.local_path, self.received.key(file.stored), file.size),
                dict(facts.get(file.id, {})),
            )
            for file in self.sip.files
        )
        return Package(self.producer, self.typology, self.kip, files, self.sip.received_at, self.sip.not_preserved)

    def find(self, **findings: object) -> None:
        self.sip.findings = {**self.sip.findings, **findings}

    def log(self, outcome: Transition, message: str) -> None:
        self.events.append(
            Event(
                subject=self.sip.uuid,
                action=self.sip.state,
                outcome=outcome,
                started_at=self.started_at,
                at=timezone.now(),
                message=printable(message),
            )
        )

    def mark_sound(self) -> None:
        """What `undo` comes back to."""
        self._sound = self._progress()

    def undo(self) -> None:
        """Goes back to the start of the stage or, if earlier stages' files could not be written, to the last save."""
        with contextlib.suppress(OSError):
            self.folder.flush()
        if self.folder.lost_a_batch:
            self._sound, self.events = self._saved | {"state": self.sip.state}, []
        for name, value in self._sound.items():
            setattr(self.sip, name, value)
        if self.folder.lost_a_batch:
            self.folder = self.folder_at(self.folder.path)

    def note_evidence(self) -> None:
        submitted = {file["stored"] for file in self.sip.file_list}
        written = {name: file for name, file in self.folder.files.items() if name not in submitted}
        self.sip.evidence = self.sip.evidence | {self.folder.key(name): asdict(file) for name, file in written.items()}

    @contextlib.contextmanager
    def stamping(self) -> Iterator[None]:
        """For a block that may buy a timestamp, and puts it in the folder.

        What is to be stamped is stored first: a full archive then buys nothing, and a retry stamps the same bytes.
        """
        if not settings.TSA_URL:
            yield
            return
        self.folder.flush()
        with purchases.keeping():
            yield
            self.folder.flush()

    @contextlib.contextmanager
    def saving(self) -> Iterator[None]:
        """One transaction for the block, the SIP's progress and its events. The files are durable before it."""
        self.folder.flush()
        self.note_evidence()
        with transaction.atomic():
            yield
            progress = self._progress()
            changed = [name for name, value in progress.items() if value != self._saved[name]]
            if changed and not rows.update(self.sip, changed):
                raise Sip.DoesNotExist
            rows.insert(*self.events)
        self._saved = self._sound = progress
        self.events, self.saved_at = [], time.monotonic()

    def save(self) -> None:
        with self.saving():
            pass

    def _progress(self) -> dict[str, Any]:
        return {name: getattr(self.sip, name) for name in _PROGRESS}
