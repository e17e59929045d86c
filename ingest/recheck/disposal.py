"""Before a record is disposed of, its indexes are read again: whether or not anyone ran `digip recheck`."""

from django.dispatch import receiver

from aip.disposal.participants import RecordKey
from aip.disposal.retention import Record, confirming
from ingest.recheck.comparing import Unread, compare


@receiver(confirming)
def confirm(records: dict[RecordKey, Record], **_: object) -> set[RecordKey]:
    confirmed = set(records)
    for found in compare([aip for record in records.values() for aip in record.aips]):
        key = (found.head.kind, found.head.key)
        if isinstance(found, Unread) or not records[key].covers(found.today.date, found.today.retention_years):
            confirmed.discard(key)
    return confirmed
