"""What each machine must do for itself. A periodic task would run on only one of them, and never on a web server."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from django.conf import settings
from redis import RedisError

from digip.operations import presence
from digip.signatures.signing.errors import SealError
from digip.signatures.signing.folder import SealFolder, file_name
from digip.signatures.signing.signatories import Signatories
from digip.storage import scratch, stores

logger = logging.getLogger(__name__)

ALIVE_FILE_HELP = "touch this file every few seconds while Redis answers, for a health check"

_TIDY_EVERY = timedelta(seconds=15)
_ROOTS = "seal-roots"
_SIGNATORIES = "seal-signatories"


def begin(role: presence.Role, alive_file: Path | None = None) -> None:
    """Starts this process's chores in the background. The process must not fork afterwards."""
    _repeat(lambda: _show_life(role, alive_file), presence.INTERVAL, at_once=True)
    _repeat(tidy, _TIDY_EVERY, at_once=False)


def tidy() -> None:
    scratch.remove_unlocked(settings.SCRATCH_FOLDER)
    try:
        exchange_roots()
    except (OSError, SealError) as error:
        logger.warning("Cannot exchange the seal's roots with other machines: %s", error)


def exchange_roots() -> None:
    """And signatories, through the work area, so that a machine verifies what was sealed elsewhere or before it."""
    folder = SealFolder(settings.SEAL_FOLDER)
    roots = {f"{each.fingerprint(hashes.SHA256()).hex()}.pem": each for each in folder.roots()}
    _exchange(
        _ROOTS,
        {name: root.public_bytes(serialization.Encoding.PEM) for name, root in roots.items()},
        lambda data: folder.remember(x509.load_pem_x509_certificate(data)),
    )
    _exchange(
        _SIGNATORIES,
        {file_name(each): each.pem() for each in folder.signatories().members},
        lambda data: [folder.allow(each) for each in Signatories.parse([data]).members],
    )


def _exchange(where: str, here: Mapping[str, bytes], take: Callable[[bytes], object]) -> None:
    work = stores.work()
    shared = work.sizes(where).keys()
    for name in here.keys() - shared:
        work.put(f"{where}/{name}", [here[name]])
    for name in shared - here.keys():
        try:
            take(work.read(f"{where}/{name}"))
        except ValueError:
            logger.warning("%s/%s in %s is not a certificate. Remove it.", where, name, work)


def _show_life(role: presence.Role, alive_file: Path | None) -> None:
    with suppress(RedisError):  # Celery says so, and this process is then rightly missed.
        presence.announce(role)
        if alive_file:
            alive_file.touch()


def _repeat(chore: Callable[[], None], interval: timedelta, *, at_once: bool) -> None:
    def loop() -> None:
        time.sleep(0 if at_once else interval.total_seconds())
        while True:
            try:
                chore()
            except Exception:
                logger.exception("A chore failed, and will be tried again")
            time.sleep(interval.total_seconds())

    threading.Thread(target=loop, name="chores", daemon=True).start()
