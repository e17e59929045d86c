"""Checks and metrics of what we sign with, and of whom we trust."""

import secrets

from django.conf import settings
from django.utils import translation

from digip import seal
from digip.diagnostics.doctor import Answers, Status, check
from digip.diagnostics.metrics import Gauges, gauge, source
from digip.signatures.inspection import inspect
from digip.signatures.signing.errors import SealError, TimestampError
from digip.storage.scratch import scratch_folder
from digip.trust.models import ListedService, TrustedCertificate, TrustedList


def _probe() -> bytes:
    return f"Prova del sigillo {secrets.token_hex(16)}".encode()


@check("seal")
def check_seal() -> Answers:
    try:
        ours = seal.current()
        envelope = ours.cades(_probe())
    except SealError as error:
        yield Status.FAILED, str(error)
        return
    with scratch_folder() as scratch:
        (path := scratch / "probe.p7m").write_bytes(envelope)
        intact = inspect(path, scratch=scratch).intact
    with translation.override("en"):
        warnings = seal.warnings()
    if not intact:
        yield Status.FAILED, f"What “{ours.name}” signs does not verify: its key and certificate do not match."
    else:
        works = f"“{ours.name}” signs and verifies, and is valid until {ours.valid_until:%Y-%m-%d}."
        yield Status.WARNING if warnings else Status.OK, " ".join([*warnings, works])


@check("tsa")
def check_tsa() -> Answers:
    try:
        stamp = seal.timestamp(_probe())
    except (TimestampError, SealError) as error:
        yield Status.FAILED, str(error)
        return
    if stamp is None:
        yield Status.OFF, "No timestamp authority: seals carry no timestamp. Set DIGIP_TSA_URL."
    elif settings.TSA_CERTIFICATES:
        yield Status.OK, "The authority gave a sound timestamp."
    else:
        yield Status.WARNING, "The authority gave a timestamp, but any signer would do. Set DIGIP_TSA_CERTIFICATES."


@check("trust")
def check_trust() -> Answers:
    lists, services = list(TrustedList.objects.all()), ListedService.objects.count()
    added = TrustedCertificate.objects.filter(enabled=True).exclude(purpose=TrustedCertificate.Purpose.LISTS).count()
    stale = [held for held in lists if not held.is_current]
    for held in stale:
        due = f"{held.next_update:%Y-%m-%d}"
        yield Status.WARNING, f"The list {held.territory} was due for renewal on {due}. Run `digip trust --refresh`."
    incomplete = [held for held in lists if held.lacks_terms]
    for held in incomplete:
        yield Status.WARNING, f"The list {held.territory} does not record what its services are for. Import it again."
    if not (services or added):
        status = Status.WARNING if settings.TRUST_REFRESH else Status.OFF
        yield status, "No authority is trusted, so no signer's chain is checked. See `digip trust --help`."
    elif not (stale or incomplete):
        yield Status.OK, f"Current lists: {len(lists)}, with {services} services. Certificates added in admin: {added}."


@source("seal")
def seal_gauges() -> Gauges:
    ours = seal.current()
    expiry = ours.valid_until.timestamp()
    yield gauge("seal_expiry_timestamp_seconds", "When the first certificate of the seal's chain expires.", expiry)
    yield gauge("seal_is_trial", "1 if the seal is the trial one, which has no legal value.", ours.is_trial)


@source("trust")
def trust_gauges() -> Gauges:
    lists = TrustedList.objects.only("territory", "next_update")
    due = {held.territory: held.next_update.timestamp() for held in lists if held.next_update}
    yield gauge("trusted_list_expiry_timestamp_seconds", "When each list is due for renewal.", due, by="territory")
