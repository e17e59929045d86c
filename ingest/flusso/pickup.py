"""Takes ZIPs from SIP and IMPORT. One worker at a time serves a folder, oldest first, so order is kept."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from uuid import UUID, uuid4

from django.conf import settings
from django.db.models import QuerySet
from django.utils import timezone

from digip.celery import Queue
from digip.diagnostics.logs import about_sip
from digip.jobs import policies, turns
from digip.producers.models import Channel, Producer
from digip.producers.shared_folders import Folder, SharedFolders
from ingest.flusso import answering, unpacking, uploads, windows
from ingest.flusso.models import Deposit
from ingest.flusso.uploads import Note, Notes, Patience, Upload
from ingest.models.visibility import level_in_doubt

logger = logging.getLogger(__name__)

_LITTER_AGE = timedelta(days=1)


@dataclass(frozen=True)
class Inbox:
    producer: Producer
    folder: Folder

    def __str__(self) -> str:
        return f"{self.producer.pk}:{self.folder}"

    @cached_property
    def folders(self) -> SharedFolders:
        return SharedFolders.of(self.producer)

    @property
    def lock_name(self) -> str:
        return policies.FLUSSO.lock_name(self)

    def waiting(self) -> Iterator[Upload]:
        return uploads.waiting(self.folders[self.folder], Notes(self.folders), deep=self.folder is Folder.IMPORT)

    def candidates(self) -> Iterator[Upload]:
        if self.producer.flusso_fasce_orarie and not windows.is_open(
            settings.FLUSSO_WINDOWS, timezone.localtime().time()
        ):
            return iter(())
        return (upload for upload in self.waiting() if upload.may_be_ready(_patience()))

    def unfinished(self) -> QuerySet[Deposit]:
        return Deposit.objects.filter(producer=self.producer, folder=self.folder, due_at__isnull=False).order_by("id")


def work_to_do() -> Iterator[tuple[Inbox, Queue]]:
    """The folders that need a worker and have none. It only looks at names and sizes, so it is quick."""
    due = set(Deposit.objects.filter(due_at__lte=timezone.now()).values_list("producer", "folder"))
    for producer in Producer.objects.all():
        for inbox in (Inbox(producer, Folder.SIP), Inbox(producer, Folder.IMPORT)):
            try:
                if producer.takes(Channel.FLUSSO) and not inbox.folders[inbox.folder].is_dir():
                    inbox.folders.create()
                wanted = (producer.pk, inbox.folder) in due or any(inbox.candidates())
            except OSError:
                logger.exception("Cannot look into %s of %s", inbox.folder, producer.slug)
                continue
            if wanted and turns.unattended(policies.FLUSSO, [inbox]):
                yield inbox, Queue.BULK if inbox.folder is Folder.IMPORT else Queue.INGEST


def collect(inbox: Inbox, queue: Queue = Queue.BULK) -> Queue | None:
    """Works for one turn. Returns the queue that should go on, if there is more to do."""
    with turns.take(policies.FLUSSO, inbox) as turn:
        if not turn:
            return None
        inbox.folders.create()
        for deposit in inbox.unfinished():
            if deposit.due_at and deposit.due_at <= timezone.now():
                if _is_too_large(deposit.size, queue):
                    return Queue.BULK
                _attempt(deposit)
            if deposit.pk and deposit.due_at and deposit.attempts < policies.FLUSSO.attempts:
                return None
        for upload in sorted(inbox.candidates(), key=lambda upload: (upload.status.st_ctime_ns, upload.path)):
            if turn.is_over:
                return Queue.BULK if inbox.folder is Folder.IMPORT else Queue.INGEST
            if _is_too_large(upload.status.st_size, queue):
                return Queue.BULK
            if (taken := _take(inbox, upload)) and not _attempt(taken):
                break
        return None


def clear_litter() -> None:
    """Drafts that a crash left, and notes about uploads that are long gone."""
    for producer in Producer.objects.all():
        private = SharedFolders.of(producer).private
        live = {
            str(each.status.st_ino) for name in (Folder.SIP, Folder.IMPORT) for each in Inbox(producer, name).waiting()
        }
        for path in private.glob("*.zip"):
            with suppress(FileNotFoundError):
                live.add(str(path.stat().st_ino))
        for path in (*private.glob("*.draft"), *private.glob("uploads/*")):
            with suppress(FileNotFoundError):
                if path.name not in live and time.time() - path.stat().st_mtime > _LITTER_AGE.total_seconds():
                    path.unlink()


def adopt_forgotten() -> None:
    """Gives a row to each ZIP that was taken and has lost its own. Release 1.0.0 left no note of its name."""
    for producer in Producer.objects.all():
        for path in SharedFolders.of(producer).private.glob("*.zip"):
            with suppress(FileNotFoundError, ValueError):
                uuid, status, taken = UUID(path.stem), path.stat(), Notes(SharedFolders.of(producer)).read(path.stat())
                folder, _, name = (taken.taken_as or f"{Folder.SIP}/{path.name}").partition("/")
                if not Deposit.objects.filter(uuid=uuid).exists():
                    _deposit(Inbox(producer, Folder(folder)), os.fsencode(name), status, taken.user, uuid)


def _patience() -> Patience:
    return Patience(settings.FLUSSO_WHOLE_SECONDS, settings.FLUSSO_CLOSED_SECONDS, settings.FLUSSO_ABANDONED_SECONDS)


def _is_too_large(size: int, queue: Queue) -> bool:
    return queue is not Queue.BULK and size > settings.LARGE_SIP_BYTES


def _take(inbox: Inbox, upload: Upload) -> Deposit | None:
    notes, raw_name = Notes(inbox.folders), os.fsencode(upload.path.name)
    if not (os.access(upload.path, os.R_OK) and os.access(upload.path.parent, os.W_OK)):
        logger.error("Cannot take %r: the service must be able to read it and write in its folder", upload.path)
        return None
    if not upload.is_ready(_patience(), unpacking.limits(), notes):
        return None
    deposit = _deposit(inbox, raw_name, upload.status, upload.note.user, uuid4())
    if not upload.move(deposit.path):
        deposit.delete()
        return None
    notes.write(
        upload.status, Note(upload.note.user, upload.status.st_size, taken_as=f"{inbox.folder}/{upload.path.name}")
    )
    return deposit


def _deposit(inbox: Inbox, raw_name: bytes, status: os.stat_result, sender: str, uuid: UUID) -> Deposit:
    return Deposit.objects.create(
        uuid=uuid,
        producer=inbox.producer,
        confidentiality=level_in_doubt(inbox.producer),
        user=inbox.producer.users.filter(username=sender).first() if sender else None,
        folder=inbox.folder,
        name=uploads.readable_name(raw_name),
        raw_name=raw_name,
        size=status.st_size,
        uploaded_at=datetime.fromtimestamp(status.st_ctime, UTC),
    )


def _attempt(deposit: Deposit) -> bool:
    """The next attempt is booked first, in case this one kills the worker."""
    deposit.attempts += 1
    deposit.due_at = timezone.now() + policies.FLUSSO.pause_after(deposit.attempts)
    deposit.save(update_fields=["attempts", "due_at"])
    with about_sip(deposit.uuid), turns.catching(policies.FLUSSO, deposit.uuid) as caught:
        answering.answer(deposit)
    if caught.fault:
        Deposit.objects.filter(pk=deposit.pk).update(fault=caught.fault)
    return not caught.fault
