"""Checks and metrics of the SIPs on their way, and of the programs that the pipeline calls."""

import shutil
from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.db.models import Count, Min, QuerySet, Sum
from django.utils import timezone

from digip.diagnostics.doctor import Answers, Status, check
from digip.diagnostics.metrics import Gauges, gauge, source
from digip.producers.models import Producer, Typology
from digip.storage.scratch import scratch_folder
from ingest.flusso.models import Deposit
from ingest.models import Sip
from ingest.rules.clamd import Clamd, NotScanned
from ingest.rules.clamd_limits import Reach
from ingest.transformations import converters
from ingest.web.models import DailyCount
from ingest.web.outcomes import Outcome

_SLOW = timedelta(hours=1)
_SCANNER_SECONDS = 20
_EXAMPLES = 3
_REPLACE = "Change the lines that clamd.conf has: it ignores a second one."


@check("scanner")
def check_scanner() -> Answers:
    if not settings.CLAMD:
        yield Status.OFF, "No virus scanner: each RdV says that the check did not run. Set DIGIP_CLAMD."
        return
    scanner = Clamd(settings.CLAMD, _SCANNER_SECONDS)
    with scratch_folder() as scratch:
        (probe := scratch / "probe").write_text("Prova dell'antivirus.")
        try:
            version, objection = scanner.version(), scanner.scan(probe)
        except NotScanned as error:
            yield Status.FAILED, f"clamd at {scanner.address} cannot scan: {error.__cause__ or error}"
            return
        if objection:
            yield Status.FAILED, f"{version} objects to a harmless file: {objection}"
        else:
            yield _try_limits(Reach(Clamd(settings.CLAMD, settings.CLAMD_TIMEOUT)), version, scratch)


def _try_limits(reach: Reach, version: str, scratch: Path) -> tuple[Status, str]:
    size = settings.VIRUS_CHECK_MAX_BYTES
    amount = f"{size / 1024**2:g} MiB"
    if not reach.tries_reporting():
        return Status.FAILED, f"{version} calls clean what it reads only in part. Set AlertExceedsMax yes. {_REPLACE}"
    if not reach.takes(size):
        advice = "Raise StreamMaxLength and MaxFileSize, or lower DIGIP_VIRUS_CHECK_MAX_BYTES."
        return Status.FAILED, f"{version} does not read a file of {amount}. {advice} {_REPLACE}"
    if not reach.knows_test_signature():
        return Status.WARNING, f"{version} reads {amount}, but misses the EICAR test file. Has it any signatures?"
    if not reach.finds_signature_at(size, scratch):
        advice = "Raise MaxScanSize to over twice MaxFileSize, and keep ScanArchive on."
        return Status.FAILED, f"{version} misses a test signature {amount} into a ZIP's member. {advice} {_REPLACE}"
    return Status.OK, f"{version} reports its limits, and found a test signature {amount} into a ZIP's member."


@check("converters")
def check_converters() -> Answers:
    asked = {name for names in Typology.objects.values_list("conversions", flat=True) for name in names}
    if not (wanted := sorted(asked | set(settings.CONVERTERS))):
        yield Status.OFF, "No typology asks for a conversion."
    for name in wanted:
        try:
            program = converters.named(name).command[0]
        except ImproperlyConfigured as error:
            yield Status.FAILED, str(error)
            continue
        if path := shutil.which(program):
            yield Status.OK, f"{name}: {path} is installed."
        else:
            yield Status.FAILED, f"{name}: there is no program {program!r} on this machine."


@check("sips")
def check_sips() -> Answers:
    pending, held_up = Sip.objects.pending(), Deposit.objects.filter(due_at__isnull=False).exclude(fault="")
    troubles: list[tuple[Status, str, QuerySet[Sip] | QuerySet[Deposit]]] = [
        (Status.FAILED, "SIPs halted by a fault of the service", Sip.objects.stopped()),
        (Status.FAILED, "ZIPs that cannot be answered", held_up),
        (Status.WARNING, "SIPs on their way for over an hour", pending.filter(received_at__lt=timezone.now() - _SLOW)),
    ]
    found = [
        (status, f"{what}: {count}, such as {_joined(rows.values_list('uuid', flat=True)[:_EXAMPLES])}.")
        for status, what, rows in troubles
        if (count := rows.count())
    ]
    yield from found or [(Status.OK, f"None is stuck. On their way: {pending.count()}.")]


def _joined(values: Iterable[object]) -> str:
    return ", ".join(map(str, values))


@source("submissions")
def submissions() -> Gauges:
    totals = dict(DailyCount.objects.values_list("outcome").annotate(Sum("count")))
    counts = {outcome: totals.get(outcome, 0) for outcome in Outcome.values}
    yield gauge("submissions", "Submissions in the catalogue and the Cestino, by present outcome.", counts, "outcome")


@source("backlog")
def backlog() -> Gauges:
    # By producer, the oldest comes from the index of unfinished SIPs. A plain minimum could walk all the finished.
    rows = Sip.objects.pending().values_list("producer").annotate(Count("id"), Min("received_at"))
    waiting = {producer: (count, (timezone.now() - oldest).total_seconds()) for producer, count, oldest in rows}
    each = {producer.slug: waiting.get(producer.pk, (0, 0)) for producer in Producer.objects.only("slug")}
    counts, ages = ({slug: pair[side] for slug, pair in each.items()} for side in (0, 1))
    yield gauge("backlog_sips", "SIPs that the pipeline has yet to finish.", counts, by="producer")
    yield gauge("backlog_age_seconds", "Time since the oldest of them was received.", ages, by="producer")
    zips = Deposit.objects.filter(due_at__isnull=False).count()
    yield gauge("backlog_zips", "ZIPs taken from the shared folders and not yet answered.", zips)
