"""Signing and stamping. The archive is write-once, so each step's evidence has a folder of its own."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import Any, Generic, TypeVar
from uuid import uuid4

from django.contrib.auth.base_user import AbstractBaseUser
from django.db import IntegrityError
from django.db.models import QuerySet
from django.utils import timezone

from aip import naming
from aip.signables.models import UNFINISHED, Signable
from aip.signables.outside import Signed
from digip import seal
from digip.jobs import policies, turns
from digip.journal import events
from digip.journal.models import Event
from digip.producers import identity
from digip.signatures.signing.errors import TimestampError
from digip.stamping import purchases
from digip.storage import folders, reading, records
from digip.storage.folders import Folder

Item = TypeVar("Item", bound=Signable)
Json = dict[str, Any]

_WRITTEN = ("uuid", "created_at", "count", "document", "needs_stamp")
_EVIDENCE = ("signed", "stamp", "sealed_at", "signer")


class AlreadyDone(Exception):
    """Someone else took this step first, or replaced the document."""


def stored(folder: Folder, name: str, path: str, data: bytes) -> Json:
    """Puts a file in the folder, and describes it as a `Signable` keeps it."""
    folder.put(name, data)
    return asdict(reading.Named(path, folder.key(name), folder.fixity(name).sha256))


def describe(item: Signable, action: str, message: str, user: AbstractBaseUser | None = None) -> Json:
    """Journals the writing of a document, and gives the part of its folder's record that all kinds share."""
    event = events.record(item.uuid, action, message, user=user)
    written = {name: getattr(item, name) for name in _WRITTEN}
    return {**identity.describe_visibility(item), **written, "journal": [events.describe(event)]}


def history(item: Signable) -> QuerySet[Event]:
    """The steps that it has taken, without who downloaded it."""
    return events.history(item.uuid).exclude(action="download")


def fields_of(model: type[Signable], data: Json) -> Json:
    """The reverse of `describe`, journal included."""
    fields = records.field_values(model, data, _WRITTEN)
    events.restore(fields["uuid"], data["journal"])
    return identity.find_visibility(data) | fields


@dataclass(frozen=True)
class Sealer(Generic[Item]):
    model: type[Item]
    kind: str
    """Of the folders that hold the evidence."""
    on_signed: Callable[[Item, Folder], Json] = lambda item, folder: {}
    """Runs in the transaction that stores the signature, and adds to its record."""

    def unfinished(self) -> QuerySet[Item]:
        return self.model._default_manager.filter(UNFINISHED).select_related("producer").order_by("pk")

    def sweep(self) -> None:
        """Of a producer's documents that failed at one step, only the oldest is retried until it succeeds."""
        failing: set[tuple[int, bool]] = set()
        for item in self.unfinished().exclude(sealed_at=None, producer__firma_esterna=True):
            if not item.fault or (item.producer_id, bool(item.signed)) not in failing:
                self.finish(item)
                failing |= {(item.producer_id, bool(item.signed))} if item.fault else set()

    def finish(self, item: Item) -> None:
        """Takes whatever steps are ours to take. A fault is kept in `item.fault`, and a sweep tries again."""
        with turns.catching(policies.SEAL, item.unsigned.path, known=item.fault) as caught:
            try:
                if not item.signed and not item.producer.firma_esterna:
                    with purchases.keeping():
                        self.add_signature(item, _sealed_here(item))
                if item.signed and item.needs_stamp and not item.stamp:
                    with purchases.keeping():
                        self._add_stamp(item)
            except AlreadyDone:
                return
        if caught.fault:
            with contextlib.suppress(self.model.DoesNotExist):
                item.refresh_from_db(fields=_EVIDENCE)
        if caught.fault != item.fault:
            item.fault = caught.fault
            self.model._default_manager.filter(pk=item.pk).update(fault=item.fault)

    def add_signature(self, item: Item, signed: Signed, user: AbstractBaseUser | None = None) -> None:
        suffix = ".p7m" if signed.is_envelope else ""
        with self._step(item, "signed", "FIRMA", f"Firmato da {signed.signer}.", user) as (folder, record):
            item.signed = stored(folder, f"signed.xml{suffix}", item.unsigned.path + suffix, signed.data)
            item.sealed_at, item.signer = timezone.now(), signed.signer
            record |= self.on_signed(item, folder)

    def _add_stamp(self, item: Item) -> None:
        signed = item.evidence[0]
        reply = seal.timestamp(reading.read(signed.key, signed.sha256))
        if reply is None:
            raise TimestampError("A typology asks for a timestamp, but DIGIP_TSA_URL is not set")
        with self._step(item, "stamp", "MARCA", "Marca temporale apposta.") as (folder, _):
            item.stamp = stored(folder, "stamp.tsr", naming.stamp_name(signed.path), reply)

    @contextlib.contextmanager
    def _step(
        self, item: Item, field: str, action: str, message: str, user: AbstractBaseUser | None = None
    ) -> Iterator[tuple[Folder, Json]]:
        with folders.writing(folders.dated_path(item.producer.slug, uuid4()), self.kind) as folder:
            due = self.model._default_manager.filter(pk=item.pk, **{f"{field}__isnull": True})
            if not due.select_for_update().exists():
                raise AlreadyDone
            record: Json = {"uuid": item.uuid}
            yield folder, record
            evidence = {name: getattr(item, name) for name in _EVIDENCE}
            event = events.record(item.uuid, action, message, user=user)
            folder.close({**record, **evidence, "journal": [events.describe(event)]})
            item.save(update_fields=_EVIDENCE)

    def restore(self, data: Json) -> Item:
        """A step that was interrupted and then taken again is refused, so that recovery sets its folder aside."""
        item = self.model._default_manager.select_for_update().get(uuid=data["uuid"])
        evidence = records.field_values(self.model, data, _EVIDENCE)
        for name, value in evidence.items():
            if value and getattr(item, name) not in (None, "", value):
                raise IntegrityError(f"{item.unsigned.path} already has other evidence of this step")
            setattr(item, name, getattr(item, name) or value)
        item.save(update_fields=_EVIDENCE)
        events.restore(item.uuid, data["journal"])
        return item


def _sealed_here(item: Signable) -> Signed:
    document, ours = reading.read(item.unsigned.key, item.unsigned.sha256), seal.current()
    is_envelope = item.producer.formato_firma == "CAdES"
    return Signed(ours.cades(document) if is_envelope else ours.xades(document), is_envelope, ours.name)
