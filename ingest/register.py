"""The built-in yearly register of RdVs."""

from typing import Any
from uuid import UUID

from django.db.models import Max
from django.utils import timezone

from digip import hashing, locks
from ingest.models import RegisterEntry, Sip


def enter(sip: Sip, rdv: bytes) -> dict[str, Any]:
    """Takes the next number. It runs in the transaction that records it on the SIP, so none is ever skipped."""
    rdv_sha256 = hashing.of_bytes(rdv)
    locks.lock_until_commit("register")
    now = timezone.localtime()
    last = RegisterEntry.objects.filter(year=now.year).aggregate(last=Max("number"))["last"] or 0
    addressee = sip.producer.prot_cognome_destinatario or sip.producer.name
    entry = RegisterEntry.objects.create(
        year=now.year, number=last + 1, at=now, sip=sip.uuid, addressee=addressee, rdv_sha256=rdv_sha256
    )
    line = {"year": entry.year, "number": entry.number, "addressee": addressee, "rdv_sha256": rdv_sha256}
    return {"segnatura": str(entry), "at": now.isoformat(), "entry": line}


def restore(sip: UUID, protocol: dict[str, Any] | None) -> None:
    if protocol and (line := protocol.get("entry")):
        RegisterEntry.objects.get_or_create(sip=sip, **line, defaults={"at": protocol["at"]})
