"""VIRUS_CHECK. Spec §11: a file that cannot be scanned counts as an infected one does, ERROR or WARNING."""

import logging
import time

from django.conf import settings

from digip.producers.models import Severity
from digip.signatures import envelopes
from digip.storage.scratch import scratch_folder
from ingest.rules.clamd import Clamd, NotScanned, Unreachable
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
        for file in package.files:
            yield from _scan(scanner, file)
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


def _scan(scanner: Clamd, file: PackageFile) -> Findings:
    try:
        if file.size > settings.VIRUS_CHECK_MAX_BYTES:
            raise NotScanned(f"supera il limite di {settings.VIRUS_CHECK_MAX_BYTES / 1024**2:g} MB")
        # ClamAV does not open signed envelopes.
        with (
            file.opened() as path,
            scratch_folder() as scratch,
            envelopes.opened(path, scratch, settings.MAX_ENVELOPE_DEPTH) as envelope,
        ):
            said = scanner.scan(path) or (envelope.content and scanner.scan(envelope.content))
    except Unreachable:
        raise
    except NotScanned as error:
        yield f"Controllo non eseguito sul file [{file.name}]: {error}"
    else:
        if said:
            yield f"Virus rilevato nel file [{file.name}]: {said}"
