"""The Cestino: refused SIPs of authenticated users, kept as received."""

import re
from collections.abc import Iterable
from dataclasses import asdict

from django.db.models import Max
from django.http import StreamingHttpResponse

from digip import hashing
from digip.journal import events
from digip.producers.models import OrgUnit
from digip.storage import downloads, folders, stores
from digip.storage.reading import Named
from digip.xmltools import printable
from ingest.cestino import fingerprints
from ingest.checks.case import Aspect, Case
from ingest.models import Refusal, Sip
from ingest.models.visibility import level_in_doubt

FOLDER = "cestino"
"""In the work area."""
INDEX = "index"


def keep(case: Case, rdc: bytes) -> Refusal:
    submission, work = case.submission, stores.work()
    folder = f"{FOLDER}/" + folders.dated_path(case.producer.slug, submission.uuid, case.at)
    files = [submission.original] if submission.original else submission.files
    index = b"" if submission.original else submission.index
    paths = zip_names([case.producer.descrittore_sip, *(file.name or file.id for file in files)])
    stored = [Named(paths[n], f"{folder}/{n:05}", file.sha256) for n, file in enumerate(files, 1)]
    stored_index = [Named(paths[0], f"{folder}/{INDEX}", hashing.of_bytes(index))] if index else []

    # Files first: a channel may delete its own copy as soon as it sees the row.
    for file, named in zip(files, stored, strict=True):
        work.put_file(named.key, file.path, flush=False)
    for named in stored_index:
        work.put(named.key, [index], flush=False)
    if stored or stored_index:
        work.flush(folder)
    org_unit, confidentiality = _audience(case)
    refusal = Refusal.objects.create(
        uuid=submission.uuid,
        producer=case.producer,
        org_unit=org_unit,
        confidentiality=confidentiality,
        name=case.name or "(indice non leggibile)",
        subject=case.kip.subject[:1024] if case.kip else "",
        user=submission.user,
        origin=submission.origin,
        received_at=case.at,
        code=case.failures[0].code,
        message=case.message,
        rdc=rdc.decode(),
        size=len(index) + sum(file.size for file in files),
        file_list=[asdict(named) for named in (*stored_index, *stored)],
        is_zip=submission.original is not None,
        fingerprints=_fingerprints(case),
    )
    events.record(refusal.uuid, "refusal", f"Rifiutato: {refusal.code}.", user=submission.user, outcome="ERROR")
    return refusal


def _audience(case: Case) -> tuple[OrgUnit | None, int]:
    """The organisational unit and the level. They are sure only if all that failed was the files or the key."""
    kip, level = case.kip, case.confidentiality
    if kip and case.typology:
        same_key = Sip.objects.with_key(case.producer, kip.kind, kip.key).originals()
        level = max(level, same_key.aggregate(level=Max("confidentiality", default=0))["level"])
        is_placed = case.modified if case.modifies else case.org_unit or not kip.org_unit
        if is_placed and all(passed or step in (Aspect.FILES, Aspect.KEY) for step, passed in case.passed.items()):
            return case.org_unit, level
    return None, max(level, level_in_doubt(case.producer))


def _fingerprints(case: Case) -> list[str] | None:
    """The key of an invalid index may be partial, and that of an import is ours: their files are read later."""
    if case.kip and case.passed.get(Aspect.INDEX) and not case.submission.packaging:
        return [fingerprints.of_key(case.kip.kind, case.key_for(case.kip))]
    return None


def download(refusal: Refusal) -> StreamingHttpResponse:
    files, among = [Named(**file) for file in refusal.file_list], [stores.work()]
    if refusal.is_zip:
        return downloads.file_response(files[0], "application/zip", among)
    return downloads.attachment(downloads.zipped(files, refusal.received_at, among), f"{refusal.name}.zip")


def zip_names(names: Iterable[str]) -> list[str]:
    """Users' names as members of a ZIP: each distinct, and none able to leave the folder it is unpacked in."""
    taken: dict[str, str] = {}
    for position, name in enumerate(names):
        safe = re.sub(r'[\x00-\x1f/\\:*?"<>|]|^\.|[. ]$', "_", printable(name))[-200:] or "_"
        while safe.casefold() in taken:
            safe = f"{position}_{safe}"
        taken[safe.casefold()] = safe
    return list(taken.values())
