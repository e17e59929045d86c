"""Taking a step: its rows and its folder in the archive come together or not at all."""

import contextlib
from collections.abc import Iterator
from uuid import UUID, uuid4

from django.utils import timezone
from django.utils.translation import gettext as _

from aip.disposal import effects
from aip.disposal.models import Action, Step
from digip import seal
from digip.database import locks
from digip.producers.models import Producer, User
from digip.storage import folders
from digip.storage.folders import Folder
from digip.storage.pause import rebuilding
from digip.xmltools import printable

KIND = "disposal"
"""A rebuild restores these folders first, so that it knows which others to leave out."""
FIELDS = ("subject", "action", "at", "actor", "message")


def take_turn(producer_id: int) -> None:
    """Until the commit, no other step is taken and no file destroyed. A hold thus comes wholly before or after."""
    locks.lock_until_commit(f"disposal:{producer_id}")


class Draft:
    def __init__(self, step: Step, folder: Folder) -> None:
        self.step, self.folder = step, folder
        self.details: effects.Json = {}

    def apply(self, message: str, **details: object) -> None:
        """`message` goes to the journal, so it is Italian."""
        self.step.message, self.details = printable(message), details
        effects.apply(self.step, details)

    def put_sealed(self, name: str, data: bytes) -> None:
        self.folder.put(name, data)
        self.folder.put(f"{name}.p7m", seal.current().cades(data))


@contextlib.contextmanager
def taking(action: Action, producer: Producer, subject: UUID, user: User | None = None) -> Iterator[Draft]:
    """The block calls `apply` once. It raises `Refused` if the step is out of turn."""
    if rebuilding():
        raise effects.Refused(_("The catalogue is being rebuilt. Try again when that has finished."))
    with folders.writing(folders.dated_path(producer.slug, uuid4()), KIND) as folder:
        take_turn(producer.pk)
        step = Step(subject=subject, action=action, at=timezone.now(), actor=user.username if user else "")
        draft = Draft(step, folder)
        yield draft
        save(step, folder)
        folder.close({**{name: getattr(step, name) for name in FIELDS}, "details": draft.details})


def save(step: Step, folder: Folder) -> None:
    step.folder, step.hashes = folder.path, {name: file.sha256 for name, file in folder.files.items()}
    step.save(force_insert=True)
