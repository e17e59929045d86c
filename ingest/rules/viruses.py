"""VIRUS_CHECK. Spec §11: a file that cannot be scanned counts as an infected one does, ERROR or WARNING."""

import logging
import time
from collections.abc import Iterable
from pathlib import Path

from django.conf import settings

from digip.producers.models import Severity
from digip.signatures import envelopes
from digip.storage import places
from digip.storage.scratch import scratch_folder
from ingest.rules.clamd import Clamd, NotScanned, Unreachable
from ingest.rules.clamd_limits import Reach
from ingest.rules.package import Package, PackageFile
from ingest.rules.results import Findings, Notice

logger = logging.getLogger(__name__)

PAUSES = (1, 4, 10, 15)
"""Seconds between attempts, where a daemon that is only restarting would get a SIP refused."""


def findings(package: Package) -> Findings:
    if not package.files:
        return
    if not settings.CLAMD:
        yield "Controllo non eseguito: nessun antivirus è configurato"
        return
    scanner, done = Clamd(settings.CLAMD, settings.CLAMD_TIMEOUT), 0
    try:
        version = _version(scanner, PAUSES if package.typology.severity("VIRUS_CHECK") == Severity.ERROR else ())
        yield Notice(f"antivirus: {version}", warns=False)
        reach = Reach(scanner)
        if not reach.reports_limits:
            logger.warning("The virus scanner at %s hides its limits: set AlertExceedsMax", scanner.address)
            yield Notice("Controllo non garantito: l'antivirus non segnala i file che legge solo in parte")
        for file in package.files:
            yield from _scan(reach, file)
            done += 1
    except Unreachable as error:
        logger.warning("The virus scanner at %s does not answer", scanner.address)
        yield f"Controllo non eseguito su {len(package.files) - done} file: {error}"


def _version(scanner: Clamd, pauses: tuple[float, ...]) -> str:
    for pause in pauses:
        try:
            return scanner.version()
        except Unreachable:
            time.sleep(pause)
    return scanner.version()


def _scan(reach: Reach, file: PackageFile) -> Findings:
    try:
        if file.size > settings.VIRUS_CHECK_MAX_BYTES:
            raise NotScanned(f"supera il limite di {settings.VIRUS_CHECK_MAX_BYTES / 1024**2:g} MB")
        # ClamAV does not open signed envelopes.
        with (
            file.opened() as path,
            scratch_folder() as scratch,
            envelopes.opened(path, scratch, settings.MAX_ENVELOPE_DEPTH) as envelope,
        ):
            said = _scan_each(reach, filter(None, [path, envelope.content]), scratch)
    except Unreachable:
        raise
    except NotScanned as error:
        yield f"Controllo non eseguito sul file [{file.name}]: {places.hidden(str(error))}"
    else:
        if said:
            yield f"Virus rilevato nel file [{file.name}]: {said}"


def _scan_each(reach: Reach, paths: Iterable[Path], scratch: Path) -> str | None:
    """A virus in one outweighs a doubt about another."""
    doubts = []
    for path in paths:
        try:
            if said := reach.scan(path, scratch):
                return said
        except NotScanned as error:
            doubts.append(error)
    if doubts:
        raise doubts[0]
    return None
