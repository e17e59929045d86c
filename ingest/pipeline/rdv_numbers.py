"""The built-in yearly register of RdVs, and how it comes back from the archive."""

import json
import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import Exists, Max, OuterRef
from django.utils import timezone

from aip.making import building
from digip import hashing, xmltools
from digip.database import locks, rows
from digip.database.queries import Compiled, Parameter
from digip.storage import pause
from digip.storage.folders import Folder
from ingest import layout
from ingest.models import RegisterEntry, Sip
from ingest.pipeline import scheduling

Registration = dict[str, Any]

NOTE = "protocol.json"
_LAST = Compiled(lambda: RegisterEntry.objects.filter(year=Parameter("year")).order_by("-number").only("number")[:1])
_SEGNATURA = re.compile(r"RDV-(\d+)-(\d+)")


def enter(sip: Sip, rdv: bytes) -> Registration:
    """Takes the next number. It runs in the transaction that records it on the SIP, so none is ever skipped."""
    rdv_sha256 = hashing.of_bytes(rdv)
    pause.refuse_if_on()
    locks.lock_until_commit("register")
    now = timezone.localtime()
    last = _LAST.first(year=now.year)
    return _add(sip, now.year, last.number + 1 if last else 1, now, rdv_sha256)


def note(folder: Folder, protocol: Registration) -> None:
    folder.put(NOTE, json.dumps(protocol, ensure_ascii=False).encode())
    folder.flush()


def restore(sip: UUID, protocol: Registration | None) -> None:
    if protocol and (line := protocol.get("entry")):
        RegisterEntry.objects.get_or_create(sip=sip, **line, defaults={"at": protocol["at"]})


@transaction.atomic
def reclaim(*, take_gaps: bool) -> None:
    """After a rebuild, gives back their numbers to the SIPs that were between Marca and the end.

    One that had not yet written its number anywhere takes a gap that opened after it was received.
    Where a folder was lost, a gap may be that one's, and must be left.
    """
    locks.lock_until_commit("register")
    silent = []
    for sip in Sip.objects.filter(finished_at=None).exclude(findings__has_key="protocol").iterator():
        folder = Folder(sip.folders[-1])
        if locks.held([scheduling.lock_name(sip.uuid)]) or not folder.has(layout.RDV):
            continue
        if protocol := _written(sip, folder):
            _give(sip, protocol)
        elif sip.producer.protocollazione_rdv and (folder.has(layout.SIGNED_RDV) or not sip.producer.firma_rdv):
            reported_at = _reported_at(folder)
            silent.append((not folder.has(layout.RDV_TIMESTAMP), reported_at, sip.pk))
    for _, reported_at, pk in sorted(silent) if take_gaps else ():
        sip = Sip.objects.get(pk=pk)
        if gap := _first_gap(since=sip.received_at):
            _give(sip, _add(sip, *gap, reported_at, _rdv_sha256(Folder(sip.folders[-1]))))


def take_back(sip: Sip) -> None:
    """For one SIP, and only a number that its folder states."""
    if "protocol" not in sip.findings and (protocol := _written(sip, Folder(sip.folders[-1]))):
        _give(sip, protocol)


def gaps() -> Iterator[tuple[int, int]]:
    """The year and number of each line that is missing before a later one."""
    before = RegisterEntry.objects.filter(year=OuterRef("year"), number__lt=OuterRef("number")).order_by("-number")
    adjacent = RegisterEntry.objects.filter(year=OuterRef("year"), number=OuterRef("number") - 1)
    after = RegisterEntry.objects.filter(~Exists(adjacent), number__gt=1).annotate(last=before.values("number")[:1])
    for year, number, last in after.order_by("year", "number").values_list("year", "number", "last"):
        yield from ((year, missing) for missing in range((last or 0) + 1, number))


def _add(sip: Sip, year: int, number: int, at: datetime, rdv_sha256: str) -> Registration:
    addressee = sip.producer.prot_cognome_destinatario or sip.producer.name
    line = {"year": year, "number": number, "addressee": addressee, "rdv_sha256": rdv_sha256}
    entry = RegisterEntry(at=at, sip=sip.uuid, **line)
    rows.insert(entry)
    return {"segnatura": str(entry), "at": at.isoformat(), "entry": line}


def _give(sip: Sip, protocol: Registration) -> None:
    Sip.objects.filter(pk=sip.pk).update(findings=sip.findings | {"protocol": protocol})


def _written(sip: Sip, folder: Folder) -> Registration | None:
    if folder.has(NOTE):
        protocol: Registration = json.loads(folder.read(NOTE))
        restore(sip.uuid, protocol)
        return protocol
    if not folder.has(building.INDEX):
        return None
    named = xmltools.parse(folder.read(building.INDEX)).findtext("{*}Process//ProtocolloRdV", "")
    if not (found := _SEGNATURA.fullmatch(named)):
        return None
    return _add(sip, int(found[1]), int(found[2]), _reported_at(folder), _rdv_sha256(folder))


def _first_gap(since: datetime) -> tuple[int, int] | None:
    entries = RegisterEntry.objects.filter(year__gte=timezone.localtime(since).year)
    before = RegisterEntry.objects.filter(year=OuterRef("year"), number=OuterRef("number") - 1)
    after = entries.filter(~Exists(before), number__gt=1, at__gte=since).order_by("year", "number").first()
    if after is None:
        return None
    last = entries.filter(year=after.year, number__lt=after.number).aggregate(last=Max("number", default=0))["last"]
    return after.year, last + 1


def _rdv_sha256(folder: Folder) -> str:
    return folder.fixity(layout.SIGNED_RDV if folder.has(layout.SIGNED_RDV) else layout.RDV).sha256


def _reported_at(folder: Folder) -> datetime:
    return datetime.fromisoformat(xmltools.parse(folder.read(layout.RDV)).findtext("RiferimentoTemporale", ""))
