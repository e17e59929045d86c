import uuid
from dataclasses import dataclass
from pathlib import Path

from django.db import models
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from digip.producers.models import Restricted, User
from digip.producers.shared_folders import Folder, SharedFolders
from ingest.models.visibility import SubmissionQuerySet


class Outcome(models.TextChoices):
    OK = "OK", _("Taken in charge")
    WARN = "WARN", _("Taken in charge, with anomalies")
    ERROR = "ERROR", _("Refused")


@dataclass(frozen=True, slots=True)
class Anomaly:
    """Something that PRE-INGEST noticed about one file. It is evidence, so it is Italian."""

    path: str
    message: str
    declared: str = ""
    computed: str = ""


class Deposit(Restricted):
    """A ZIP taken from a shared folder. The row comes before the file is moved, so a crash loses neither."""

    uuid = models.UUIDField("UUID", unique=True, default=uuid.uuid4)
    """Also that of its SIP, or of its refusal."""
    user = models.ForeignKey(
        User, models.PROTECT, null=True, blank=True, related_name="+", db_index=False, verbose_name=_("user")
    )
    folder = models.CharField(
        _("Folder"), max_length=6, choices=[(folder.value,) * 2 for folder in (Folder.SIP, Folder.IMPORT)]
    )
    name = models.CharField(_("name"), max_length=255)
    raw_name = models.BinaryField()
    """As the client spelt it, in whatever encoding: it will look for the receipt under the same bytes."""
    size = models.BigIntegerField(_("bytes"))
    sha256 = models.CharField(max_length=64, blank=True)
    uploaded_at = models.DateTimeField(_("Uploaded"))

    outcome = models.CharField(_("Outcome"), max_length=5, choices=Outcome, blank=True)
    message = models.TextField(_("message"), blank=True)
    old_index = models.TextField(blank=True)
    finding_list = models.JSONField(default=list)
    awaits_rdv = models.BooleanField(default=False)

    due_at = models.DateTimeField(null=True, default=timezone.now)
    """When to work on it next. Empty once its receipt is in RDV and the ZIP is gone."""
    attempts = models.PositiveIntegerField(default=0)
    fault = models.TextField(_("fault of the service"), blank=True)

    objects = SubmissionQuerySet.as_manager()

    class Meta:
        verbose_name = _("ZIP taken")
        verbose_name_plural = _("ZIPs taken")
        indexes = [
            models.Index(fields=["producer", "name"], name="deposit_by_name"),
            models.Index(fields=["producer"], condition=Q(due_at__isnull=False), name="deposit_unfinished"),
            models.Index(fields=["id"], condition=Q(awaits_rdv=True), name="deposit_awaiting_rdv"),
            models.Index(fields=["producer", "-id"], condition=Q(folder="IMPORT"), name="import_by_producer"),
            models.Index(fields=["sha256"], condition=Q(folder="IMPORT"), name="import_by_hash"),
        ]
        constraints = [
            models.CheckConstraint(condition=Q(due_at__isnull=False) | ~Q(outcome=""), name="deposit_ends_answered")
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def path(self) -> Path:
        return SharedFolders.of(self.producer).private / f"{self.uuid}.zip"

    @property
    def findings(self) -> list[Anomaly]:
        return [Anomaly(**finding) for finding in self.finding_list]
