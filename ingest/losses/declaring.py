"""Saves what a replica has of an unfinished SIP that the archive lacks, or else declares the SIP lost."""

from collections.abc import Callable
from uuid import UUID

from django.utils import timezone

from digip import hashing
from digip.database import locks
from digip.journal import events
from digip.storage import folders, marks, reading, stores
from ingest import layout
from ingest.losses import notice
from ingest.models import Sip, State, Transition
from ingest.pipeline import folder_records, scheduling

REASON = (
    "Il SIP è andato perso per un guasto del sistema di conservazione, prima di essere archiviato. "
    "La ricevuta di carico e l'eventuale rapporto di versamento non valgono più: va versato di nuovo."
)


def settle_unfinished(tell: Callable[[str], object]) -> int:
    """Returns how many were lost. Raises OSError if a copy is away, since it may have what the others lack."""
    lost = 0
    for uuid in filter(lacking, unfinished()):
        with locks.wait_for(scheduling.lock_name(uuid)):
            lost += _settle(uuid, tell)
    for line in notice.send_due():
        tell(line)
    return lost


def unfinished() -> list[UUID]:
    return list(Sip.objects.filter(finished_at=None).order_by("pk").values_list("uuid", flat=True))


def lacking(uuid: UUID) -> dict[str, str]:
    """The hash, by key, of each file of an unfinished SIP that the archive does not have."""
    sip = Sip.objects.filter(uuid=uuid, finished_at=None).first()
    if sip is None:
        return {}
    present = {f"{path}/{name}" for path in sip.folders for name in stores.archive().sizes(path)}
    wanted = {f"{sip.folder}/{file.stored}": file.sha256 for file in sip.files}
    wanted |= {key: file["sha256"] for key, file in sip.evidence.items()}
    return {key: sha256 for key, sha256 in wanted.items() if key not in present}


def _settle(uuid: UUID, tell: Callable[[str], object]) -> bool:
    """Whether it was lost."""
    _require_every_copy()
    if not (wanted := lacking(uuid)):
        return False
    sip = Sip.objects.get(uuid=uuid)
    elsewhere = {
        f"{path}/{name}": replica
        for replica in stores.replicas()
        for path in sip.folders
        for name in replica.sizes(path)
    }
    _require_every_copy()
    if wanted.keys() - elsewhere.keys():
        _declare(sip)
        tell(f"LOST  the SIP {uuid} of {sip.producer}. Its key is free, and it must be sent again.")
        return True
    # All that the replicas have, or the folder would be closed with other files than theirs.
    for key, replica in sorted(elsewhere.items()):
        if key in wanted:
            stores.archive().put(key, reading.sound_copy(key, wanted[key], stores.replicas()).chunks())
        else:
            with replica.open(key) as stream:
                stores.archive().put(key, hashing.chunks(stream))
    tell(f"The SIP {uuid} was not yet archived, and has been copied back from a replica.")
    return False


def _require_every_copy() -> None:
    for store in stores.copies():
        marks.require(store)


def _declare(sip: Sip) -> None:
    """It is a last round, with a folder of its own, so that the loss and the register's line outlive the database."""
    lost = sip.folders[-1]
    sip.round += 1
    sip.folders = [*sip.folders, folders.dated_path(sip.producer.slug, f"{sip.uuid}.{sip.round}")]
    sip.state, sip.transition, sip.reason = State.LOST, Transition.ERROR, REASON
    sip.holds_key, sip.finished_at, sip.due_at, sip.deaths, sip.faults = False, timezone.now(), None, 0, 0
    sip.code, sip.rdv, sip.reported_at, sip.evidence = "", "", None, {}
    sip.findings = {name: found for name, found in sip.findings.items() if name == "protocol"}
    with folders.writing(sip.folders[-1], layout.KIND) as folder:
        sip.save()
        folder_records.give_up(sip, lost)
        events.record(sip.uuid, State.LOST, "Nessuna copia ha i file del SIP: è dichiarato perso.", outcome="ERROR")
        journal = [events.describe(event) for event in events.history(sip.uuid)]
        folder.close({"sip": folder_records.describe(sip), "journal": journal, "lost": lost})
    scheduling.wake_next(sip)
