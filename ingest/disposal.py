"""Ingest's part in a disposal: every SIP with the record's key, in all its rounds, and its refusals in the Cestino."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from functools import reduce
from operator import or_
from typing import Any
from xml.sax.saxutils import escape

from django.db.models import Q
from django.dispatch import receiver

from aip.disposal.participants import RecordKey, Share, collecting, forgetting, securing
from aip.keys import Key, Kind
from digip import locks, xmltools
from digip.producers.models import Producer
from ingest.flusso.models import Deposit
from ingest.models import Refusal, RegisterEntry, Sip

_ENTRY = ("year", "number", "at", "sip", "addressee", "rdv_sha256")


@receiver(securing)
def secure(producer: Producer, records: list[RecordKey], **_: object) -> set[RecordKey]:
    from ingest.pipeline import scheduling

    for kind, key in records:
        locks.lock_until_commit(Sip(producer=producer, kind=kind, **asdict(key)).key_lock)
    # An operator may restore a finished SIP only while owning it.
    for _record, sip in _sips(producer, records):
        if sip.finished_at:
            locks.lock_until_commit(scheduling.lock_name(sip.uuid))
    sips = list(_sips(producer, records))
    unanswered = Deposit.objects.filter(Q(due_at__isnull=False) | Q(awaits_rdv=True), producer=producer)
    awaited = set(unanswered.values_list("uuid", flat=True))
    in_use = {record for record, sip in sips if not sip.finished_at or sip.uuid in awaited}
    return in_use | (set(_members_of_arriving_fascicoli(producer)) & set(records))


@receiver(collecting)
def collect(producer: Producer, records: list[RecordKey], **_: object) -> dict[RecordKey, Share]:
    shares: dict[RecordKey, Share] = defaultdict(Share)
    sips = list(_sips(producer, records))
    owners = {sip.uuid: record for record, sip in sips}
    for record, sip in sips:
        shares[record].folders.extend(sip.folders)
        shares[record].subjects.append(str(sip.uuid))
    for entry in RegisterEntry.objects.filter(sip__in=list(owners)).values(*_ENTRY):
        shares[owners[entry["sip"]]].lasting.setdefault("register", []).append(entry)
    for record, refusal in _refusals(producer, records):
        shares[record].subjects.append(str(refusal.uuid))
    return shares


@receiver(forgetting)
def forget(subjects: list[str], lasting: list[dict[str, Any]], **_: object) -> list[str]:
    """The register keeps its lines, so that it has no gap."""
    entries = (RegisterEntry(**entry) for each in lasting for entry in each.get("register", ()))
    RegisterEntry.objects.bulk_create(entries, ignore_conflicts=True)
    refusals = Refusal.objects.filter(uuid__in=subjects)
    folders = {file["key"].rpartition("/")[0] for refusal in refusals for file in refusal.file_list}
    Sip.objects.filter(uuid__in=subjects).delete()
    Deposit.objects.filter(uuid__in=subjects, due_at=None).delete()
    refusals.delete()
    return sorted(folders)


def _sips(producer: Producer, records: list[RecordKey]) -> Iterator[tuple[RecordKey, Sip]]:
    near = Sip.objects.filter(producer=producer, number__in=[key.number for _, key in records])
    for sip in near.defer("file_list", "evidence", "findings").order_by("pk"):
        if (sip.kind, sip.key) in records:
            yield (sip.kind, sip.key), sip


def _members_of_arriving_fascicoli(producer: Producer) -> Iterator[RecordKey]:
    from ingest.pipeline.job import Job

    for sip in Sip.objects.filter(producer=producer, kind=Kind.FASCICOLO, finished_at=None):
        yield from ((member.kind, member.key) for member in Job(sip).kip.members)


def _refusals(producer: Producer, records: list[RecordKey]) -> Iterator[tuple[RecordKey, Refusal]]:
    """A refusal's name is ambiguous, but its RdC has the key, if the index could be read."""
    if not records:
        return
    mentions = reduce(or_, (Q(rdc__contains=f">{escape(key.number)}</") for _, key in records))
    for refusal in Refusal.objects.filter(mentions, producer=producer).only("uuid", "rdc").iterator():
        if (record := _key_in(refusal.rdc)) in records:
            yield record, refusal


def _key_in(rdc: str) -> RecordKey:
    root = xmltools.parse(rdc.encode())
    if fascicolo := root.findtext("UnitaArchivistica/Chiave"):
        return Kind.FASCICOLO, Key(fascicolo)
    number, year, register = (
        root.findtext(f"UnitaDocumentaria/Chiave/{tag}") or "" for tag in ("Numero", "Anno", "TipoRegistro")
    )
    return Kind.UNIT, Key(number, int(year or 0), register)
