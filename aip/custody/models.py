import uuid
from typing import Self

import pgtrigger
from django.db import models
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from aip.contents import Part
from aip.models import Aip
from digip.producers.models import KEEPERS, OrgUnit, Producer, Restricted, RestrictedQuerySet
from digip.storage import places


class Fault(models.TextChoices):
    CHANGED = "changed", _("Changed")
    MISSING = "missing", _("Missing")
    UNREADABLE = "unreadable", _("Unreadable")
    STRAY = "stray", _("Stray file")
    UNKNOWN = "unknown", _("Folder missing from the catalogue")
    ABSENT = "absent", _("Listed, but not in the archive")
    SEAL = "seal", _("Contradicts a seal")
    CATALOGUE = "catalogue", _("The catalogue differs from the archive")
    JOURNAL = "journal", _("The journal was altered")
    UNCHECKED = "unchecked", _("Could not be checked")
    """The one that is not damage."""


class Verdict(models.TextChoices):
    SOUND = "success", _("All sound")
    REPAIRED = "info", _("Sound after repair")
    INCOMPLETE = "warning", _("Not everything could be checked")
    DAMAGED = "danger", _("Damage left")


class Audit(models.Model):
    """One pass over every copy and the journal. It keeps its place, so any process can take it further."""

    class Phase(models.TextChoices):
        FOLDERS = "folders", _("Reading the files")
        STRAYS = "strays", _("Looking for stray files")
        JOURNAL = "journal", _("Checking the journal")
        REPORT = "report", _("Sealing the report")

    uuid = models.UUIDField(unique=True, default=uuid.uuid4)
    started_at = models.DateTimeField(default=timezone.now)
    finished_at = models.DateTimeField(null=True)
    repairs = models.BooleanField()
    phase = models.CharField(max_length=7, choices=Phase, default=Phase.FOLDERS)
    cursor = models.JSONField(default=list)
    """Where the phase goes on from."""
    obstacle = models.TextField(blank=True)
    """Why it cannot go on."""

    folders = models.BigIntegerField(default=0)
    files = models.BigIntegerField(default=0)
    size = models.BigIntegerField(default=0)
    events = models.BigIntegerField(default=0)
    damaged = models.BigIntegerField(default=0)
    repaired = models.BigIntegerField(default=0)
    unchecked = models.BigIntegerField(default=0)
    evidence = models.JSONField(default=dict)
    """The storage key and hash of each file of its report, by name."""

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return str(self.uuid)

    @property
    def verdict(self) -> Verdict:
        if self.damaged:
            return Verdict.DAMAGED
        if self.unchecked or self.obstacle:
            return Verdict.INCOMPLETE
        return Verdict.REPAIRED if self.repaired else Verdict.SOUND


class FindingQuerySet(RestrictedQuerySet["Finding"]):
    roles = KEEPERS

    def open(self) -> Self:
        return self.filter(closed_at=None)

    def damage(self) -> Self:
        return self.exclude(fault=Fault.UNCHECKED)

    def of(self, audit: Audit) -> Self:
        return self.filter(Q(closed_at=None) | Q(repaired=True, closed_at__gte=audit.started_at))


class Finding(models.Model):
    """It is visible as the most confidential AIP that it touches. With no producer, only the conservator sees it."""

    producer = models.ForeignKey(Producer, models.PROTECT, null=True, related_name="+")
    org_unit = models.ForeignKey(OrgUnit, models.PROTECT, null=True, related_name="+", db_index=False)
    confidentiality = models.PositiveIntegerField(default=0)

    scope = models.TextField(db_collation="C")
    """What was being examined: a folder, a level of a copy, or a link of the journal."""
    copy = models.TextField(blank=True)
    key = models.TextField()
    fault = models.CharField(max_length=10, choices=Fault)
    detail = models.TextField(blank=True)
    aips = models.JSONField(default=list)
    """The UUID of every AIP that holds the file."""
    found_at = models.DateTimeField(default=timezone.now)
    seen_at = models.DateTimeField(default=timezone.now)
    closed_at = models.DateTimeField(null=True)
    repaired = models.BooleanField(default=False)
    set_aside = models.TextField(blank=True)
    """Where the damaged or stray bytes are now, in the work area."""

    objects = FindingQuerySet.as_manager()

    class Meta:
        default_permissions = ()
        indexes = [models.Index(fields=["scope"], condition=Q(closed_at=None), name="finding_open")]

    def __str__(self) -> str:
        return f"{self.fault} {self.key}"

    @property
    def shown_detail(self) -> str:
        return places.hidden(self.detail)


class Coverage(models.Model):
    """How recently one owner's folders were checked, as last measured."""

    owner = models.CharField(max_length=300, primary_key=True)
    folders = models.BigIntegerField()
    recent = models.BigIntegerField()
    never = models.BigIntegerField()
    oldest = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.owner


class FormatCountQuerySet(RestrictedQuerySet["FormatCount"]):
    roles = KEEPERS


class FormatCount(Restricted):
    """Submitted files by format. Triggers append the changes, so a total is a sum of rows and no writer waits."""

    format = models.JSONField()
    files = models.BigIntegerField()
    size = models.BigIntegerField()

    objects = FormatCountQuerySet.as_manager()

    class Meta:
        default_permissions = ()


def _counting(operation: pgtrigger.Operation, side: str, sign: str) -> pgtrigger.Trigger:
    """A file counts once, with the AIP whose SIP brought it; a signed envelope counts as what it holds."""
    layers = ", ".join(f"entry #> '{{facts,format{',contents,0' * depth}}}'" for depth in (3, 2, 1, 0))
    return pgtrigger.Trigger(
        name=f"formats_{side}",
        level=pgtrigger.Statement,
        when=pgtrigger.After,
        operation=operation,
        referencing=pgtrigger.Referencing(**{side: "aips"}),  # type: ignore[no-untyped-call]
        func=f"""
            INSERT INTO custody_formatcount (producer_id, org_unit_id, confidentiality, format, files, size)
            SELECT producer_id, org_unit_id, confidentiality, coalesce({layers}) - 'contents' - 'warnings',
                {sign}count(*), {sign}sum((entry ->> 'size')::bigint)
            FROM aips, jsonb_array_elements(entry_list) entry
            WHERE entry ->> 'part' = '{Part.SUBMITTED}' AND entry ->> 'sip' = sip::text AND entry -> 'facts' ? 'format'
            GROUP BY 1, 2, 3, 4;
            RETURN NULL;
        """,
    )


class AipByFormat(Aip):
    """Exists only to carry this app's triggers on the catalogue's table."""

    class Meta:
        proxy = True
        default_permissions = ()
        triggers = [_counting(pgtrigger.Insert, "new", ""), _counting(pgtrigger.Delete, "old", "-")]
