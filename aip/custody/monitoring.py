"""Checks and metrics of the audit."""

from datetime import timedelta

from django.db.models import Max
from django.utils import timezone

from aip.custody import auditing, census
from aip.custody.models import Audit, Finding
from digip.diagnostics.doctor import Answers, Status, check
from digip.diagnostics.metrics import Gauges, gauge, source
from digip.storage import pause


@check("audit")
def check_audit() -> Answers:
    if pause.is_on():
        yield Status.FAILED, str(pause.Paused())
    if damage := Finding.objects.open().damage().count():
        yield Status.FAILED, f"Damage left: {damage}. The custody page lists it."
    if (running := auditing.unfinished()) and running.obstacle:
        yield Status.WARNING, f"The audit is waiting. {running.obstacle}"
    last = Audit.objects.exclude(finished_at=None).order_by("finished_at").last()
    if last is None:
        yield Status.OFF, "No audit has finished yet. `digip audit` runs one now."
        return
    is_old = last.started_at < timezone.now() - timedelta(days=census.recent_days())
    message = f"The last whole audit began on {last.started_at:%Y-%m-%d}. Checks it could not run: {last.unchecked}."
    yield Status.WARNING if is_old or last.unchecked else Status.OK, message


@source("audit")
def audit() -> Gauges:
    covered, last = census.coverage(None), Audit.objects.aggregate(last=Max("finished_at"))["last"]
    yield gauge("catalogue_behind", "1 while SIPs are refused until a rebuild.", int(pause.is_on()))
    yield gauge("audit_damage", "Findings of damage that are still open.", Finding.objects.open().damage().count())
    counts = {"all": covered.folders, "recent": covered.recent, "never": covered.never}
    yield gauge("audit_folders", "Folders of the archive, by when they were last checked.", counts, by="checked")
    if last:
        yield gauge("audit_finished_timestamp_seconds", "When the last audit finished.", last.timestamp())
