"""Finds who sealed what release 1.0.0 archived: it recorded the roots of its seals, and no signer at all.

Only folders that match the catalogue's hash are believed, and the search is made once.
"""

from functools import partial

from aip.custody.claims import ClaimsReader
from digip import seal
from digip.jobs.turns import Turn
from digip.journal import events
from digip.signatures.signing.signatories import Signatory
from digip.storage import pause, reading
from digip.storage.models import Holding
from digip.storage.records import BadRecord, Record

_BATCH = 200


def is_due() -> bool:
    return seal.folder().adoption() is not None


def advance(seconds: float = float("inf")) -> list[Signatory]:
    """Goes on from where it stopped, and gives those that were new."""
    folder, turn, new = seal.folder(), Turn(seconds), []
    closed = Holding.objects.filter(state=Holding.State.CLOSED).order_by("path").values_list("path", "record_sha256")
    # A catalogue that is behind its archive would end the search too soon.
    while not pause.is_on() and (reached := folder.adoption()) is not None and not turn.is_over:
        batch = list(closed.filter(path__gt=reached)[:_BATCH])
        for signatory in {found for path, sha256 in batch for found in _signers_of(path, sha256)}:
            if folder.allow(signatory):
                events.record(None, "FIRMATARIO", f"Trovato nell'archivio il certificato {signatory.fingerprint}.")
                new.append(signatory)
        folder.note_adoption(batch[-1][0] if len(batch) == _BATCH else None)
    return new


def _signers_of(path: str, sha256: str) -> set[Signatory]:
    try:
        found = reading.record_of(path, sha256)
    except BadRecord:
        found = None
    if found is None:  # The audit reports it.
        return set()
    return (
        ClaimsReader(path, found[0], partial(_read, path, found[0]), tuple(seal.roots()), adopting=True)
        .testimony()
        .signers
    )


def _read(path: str, record: Record, name: str) -> bytes | None:
    try:
        return reading.read(f"{path}/{name}", record.files[name].sha256)
    except reading.Damaged:
        return None
