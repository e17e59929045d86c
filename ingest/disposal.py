"""Ingest's part in a disposal: every SIP with the record's key, in all its rounds, and its refusals in the Cestino."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from django.db.models import Q
from django.utils import timezone

from aip.disposal import erasure
from aip.disposal.participants import Ordered, RecordKey, Share
from aip.disposal.retention import Record
from aip.keys import Kind
from digip.database import locks
from digip.producers.models import Producer
from ingest.cestino import copies, fingerprints
from ingest.flusso.models import Deposit
from ingest.models import Origin, Refusal, RegisterEntry, Sip
from ingest.pipeline import scheduling
from ingest.pipeline.job import Job
from ingest.recheck.comparing import Unread, compare

_ENTRY = ("year", "number", "at", "sip", "addressee", "rdv_sha256")


def confirm(records: dict[RecordKey, Record]) -> set[RecordKey]:
    """Their indexes are read again, whether or not anyone ran `digip recheck`."""
    confirmed = set(records)
    for found in compare([aip for record in records.values() for aip in record.aips]):
        key = (found.head.kind, found.head.key)
        if isinstance(found, Unread) or not records[key].covers(found.today.date, found.today.retention_years):
            confirmed.discard(key)
    return confirmed


def secure(producer: Producer, records: list[RecordKey], **_: object) -> set[RecordKey]:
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


def collect(producer: Producer, records: list[RecordKey], **_: object) -> dict[RecordKey, Share]:
    shares: dict[RecordKey, Share] = defaultdict(Share)
    sips = list(_sips(producer, records))
    owners = {sip.uuid: record for record, sip in sips}
    for record, sip in sips:
        shares[record].folders.extend(sip.folders)
        shares[record].subjects.append(str(sip.uuid))
    for entry in RegisterEntry.objects.filter(sip__in=list(owners)).values(*_ENTRY):
        shares[owners[entry["sip"]]].lasting.setdefault("register", []).append(entry)
    wanted = _fingerprints(records, sips)
    for copy in copies.find(producer, dict.fromkeys(wanted, timezone.now())):
        record = next(wanted[found] for found in sorted(copy.fingerprints) if found in wanted)
        shares[record].subjects.append(copy.uuid)
    return shares


def forget(subjects: list[str], lasting: list[dict[str, Any]], **_: object) -> list[str]:
    """The register keeps its lines, so that it has no gap."""
    entries = (RegisterEntry(**entry) for each in lasting for entry in each.get("register", ()))
    RegisterEntry.objects.bulk_create(entries, ignore_conflicts=True)
    refusals = Refusal.objects.filter(uuid__in=subjects)
    folders = {folder for refusal in refusals for folder in refusal.folders}
    Sip.objects.filter(uuid__in=subjects).delete()
    Deposit.objects.filter(uuid__in=subjects, due_at=None).delete()
    refusals.delete()
    return sorted(folders)


def erase(producer: Producer, orders: list[Ordered]) -> set[str]:
    """Also by key, for what an order of release 1.0.0 passed over, or a restored work area brought back."""
    ordered_at = {fingerprints.of_key(*record): order.at for order in orders for record in order.records}
    known = {subject for order in orders for subject in order.subjects}
    found = list(copies.find(producer, ordered_at, known))
    for copy in found:
        for folder in copy.folders:
            erasure.erase_work_folder(folder)
    uuids = {copy.uuid for copy in found}
    # Over FLUSSO, an attempt that was set aside has the UUID of the one that succeeded.
    uuids -= set(map(str, Sip.objects.filter(uuid__in=uuids).values_list("uuid", flat=True)))
    Refusal.objects.filter(uuid__in=uuids).delete()
    Deposit.objects.filter(uuid__in=uuids, due_at=None).delete()
    return uuids


def _sips(producer: Producer, records: list[RecordKey]) -> Iterator[tuple[RecordKey, Sip]]:
    near = Sip.objects.filter(producer=producer, number__in=[key.number for _, key in records])
    for sip in near.defer("evidence", "findings").order_by("pk"):
        if (sip.kind, sip.key) in records:
            yield (sip.kind, sip.key), sip


def _members_of_arriving_fascicoli(producer: Producer) -> Iterator[RecordKey]:
    for sip in Sip.objects.filter(producer=producer, kind=Kind.FASCICOLO, finished_at=None):
        yield from ((member.kind, member.key) for member in Job(sip).kip.members)


def _fingerprints(records: list[RecordKey], sips: list[tuple[RecordKey, Sip]]) -> dict[str, RecordKey]:
    found = {fingerprints.of_key(*record): record for record in records}
    for record, sip in sips:
        found |= {fingerprints.of_file(file.sha256): record for file in sip.files}
        if sip.origin == Origin.FLUSSO:
            found[fingerprints.of_zip_name(sip.name.rpartition("_")[0])] = record
    return found
