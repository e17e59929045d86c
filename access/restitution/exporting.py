"""Starts, advances and ends an export. Whoever holds its lock, a worker or the command, carries it on."""

import errno
import logging
import shutil

from django.conf import settings
from django.db import transaction
from django.db.models import Exists, F, OuterRef
from django.utils import timezone

from access.restitution import manifest, report
from access.restitution.delivery import deliver
from access.restitution.models import OPEN, Package, Restitution, State
from access.restitution.report import NO_TYPOLOGY
from aip import package
from aip.elenchi import closing, gathering
from aip.models import Aip
from digip.database import locks
from digip.jobs import policies, turns
from digip.jobs.turns import Turn
from digip.journal import events
from digip.producers.models import Producer, User
from digip.producers.shared_folders import SharedFolders
from digip.storage import pause
from digip.storage.reading import Damaged

logger = logging.getLogger(__name__)

_PACKAGES_A_FOLDER = 1000
_BATCH = 50


@transaction.atomic
def start(producer: Producer, user: User | None = None) -> Restitution:
    """A new export, or the producer's open one, which then tries its damaged AIPs again."""
    locks.lock_until_commit(f"restitution:start:{producer.pk}")
    if restitution := Restitution.objects.filter(producer=producer, state__in=OPEN).first():
        restitution.packages.filter(path="").delete()
        restitution.state, restitution.due_at = State.RUNNING, timezone.now()
        restitution.save(update_fields=["state", "due_at"])
        return restitution
    expected = Aip.objects.filter(producer=producer).count()
    restitution = Restitution.objects.create(producer=producer, user=user, expected=expected)
    events.record(restitution.uuid, "restitution", f"Avviata la restituzione a {producer.name}.", user=user)
    return restitution


def require_whole_catalogue() -> None:
    """An export or a report made from half a catalogue would pass for the producer's whole archive."""
    if pause.rebuilding():
        raise OSError("The catalogue is behind the archive. Restitution waits until `digip rebuild` has finished")


def awaits_elenchi(producer: Producer) -> bool:
    """Whether some AIP would leave without its elenco, which joins a package only once sealed."""
    return any(rows.filter(producer=producer).exists() for rows in (gathering.waiting(), closing.sealer.unfinished()))


def cancel(restitution: Restitution, user: User | None = None) -> None:
    """What was exported stays in RIVERSAMENTO, with no manifest."""
    _end(restitution, State.CANCELLED, "Restituzione interrotta.", user)


def advance(restitution: Restitution, seconds: float) -> bool:
    """Works for about that long, and refreshes `restitution`. False if someone else is working on it."""
    with turns.take(policies.RESTITUTION, restitution.uuid, seconds=seconds) as turn:
        restitution.refresh_from_db()
        if turn and restitution.state == State.RUNNING:
            with turns.catching(policies.RESTITUTION, restitution) as caught:
                _work(restitution, turn)
            due_at = timezone.now() + policies.RESTITUTION.pause_after(1) if caught.fault else F("due_at")
            Restitution.objects.filter(pk=restitution.pk).update(fault=caught.fault, due_at=due_at)
            restitution.refresh_from_db()
        return bool(turn)


def _work(restitution: Restitution, turn: Turn) -> None:
    require_whole_catalogue()
    SharedFolders.of(restitution.producer).create()
    while batch := _remaining(restitution):
        for aip in batch:
            pause.refuse_if_on()
            _export(restitution, aip)
            restitution.refresh_from_db(fields=["state", "exported", "cursor"])
            if restitution.state != State.RUNNING or turn.is_over:
                return
    if damaged := restitution.packages.filter(path="").count():
        _end(restitution, State.INCOMPLETE, f"Restituzione incompleta: {damaged} AIP senza una copia integra.")
    else:
        pause.begin_if_behind()
        require_whole_catalogue()
        manifest.write(restitution)
        message = f"Restituiti {restitution.exported} AIP in {restitution.folder_name}."
        _end(restitution, State.SEALED, f"{message} {report.losses_of(restitution.producer)}".strip())


def _remaining(restitution: Restitution) -> list[Aip]:
    """Past the cursor; then those behind it, which were damaged or committed out of order."""
    tried = restitution.packages.filter(aip=OuterRef("uuid"))
    aips = Aip.objects.filter(producer=restitution.producer).select_related("typology").order_by("id")
    return list(aips.filter(id__gt=restitution.cursor)[:_BATCH]) or list(aips.filter(~Exists(tried))[:_BATCH])


def _export(restitution: Restitution, aip: Aip) -> None:
    free = shutil.disk_usage(SharedFolders.of(restitution.producer).root).free
    if free < aip.size + settings.RESTITUTION_RESERVE_BYTES:
        raise OSError(errno.ENOSPC, f"Only {free} bytes are free for the shared folders")
    typology = aip.typology.name if aip.typology else NO_TYPOLOGY
    row = Package(restitution=restitution, aip=aip.uuid, index_urn=aip.index_urn, typology=typology)
    path = f"pacchetti/{restitution.exported // _PACKAGES_A_FOLDER + 1:04}/AIP_{aip.uuid}.zip"
    try:
        delivered = deliver(restitution, path, package.chunks(aip))
    except Damaged as error:
        logger.error("Cannot give back the AIP %s: %s", aip.uuid, error)
    else:
        row.path, row.size, row.sha256 = delivered.path, delivered.size, delivered.sha256
    with transaction.atomic():
        row.save()
        Restitution.objects.filter(pk=restitution.pk).update(
            cursor=max(aip.pk, restitution.cursor),
            exported=F("exported") + int(bool(row.path)),
            size=F("size") + row.size,
        )


@transaction.atomic
def _end(restitution: Restitution, state: State, message: str, user: User | None = None) -> None:
    finished_at = None if state in OPEN else timezone.now()
    if Restitution.objects.filter(pk=restitution.pk, state__in=OPEN).update(state=state, finished_at=finished_at):
        outcome = "COMPLETE" if state is State.SEALED else "ERROR"
        events.record(restitution.uuid, "restitution", message, user=user, outcome=outcome)
