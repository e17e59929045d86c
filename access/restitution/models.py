import uuid
from pathlib import Path

from django.db import models
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from digip.jobs import policies
from digip.producers.models import Producer, User
from digip.producers.shared_folders import Folder, SharedFolders


class State(models.TextChoices):
    RUNNING = "RUNNING", _("In progress")
    INCOMPLETE = "INCOMPLETE", _("Incomplete")
    """Some AIP has no sound copy. Nothing is sealed until it is repaired and the export resumed."""
    SEALED = "SEALED", _("Complete and sealed")
    CANCELLED = "CANCELLED", _("Stopped before the end")


OPEN = (State.RUNNING, State.INCOMPLETE)


class Restitution(models.Model):
    """An export of all a producer's AIPs to its RIVERSAMENTO folder."""

    uuid = models.UUIDField("UUID", unique=True, default=uuid.uuid4)
    producer = models.ForeignKey(Producer, models.PROTECT, related_name="+", verbose_name=_("producer"))
    user = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+", verbose_name=_("user"))
    state = models.CharField(_("state"), max_length=10, choices=State, default=State.RUNNING)
    started_at = models.DateTimeField(default=timezone.now)
    finished_at = models.DateTimeField(null=True, blank=True)

    expected = models.PositiveIntegerField()
    exported = models.PositiveIntegerField(default=0)
    size = models.BigIntegerField(default=0)
    cursor = models.BigIntegerField(default=0)
    """The highest ID of an AIP that has been tried."""
    fault = models.TextField(blank=True)
    due_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["producer"], condition=Q(state__in=OPEN), name="restitution_one_at_a_time")
        ]

    def __str__(self) -> str:
        return self.folder_name

    @property
    def folder_name(self) -> str:
        return f"restituzione_{timezone.localtime(self.started_at):%Y-%m-%d}_{self.uuid.hex[:8]}"

    @property
    def folder(self) -> Path:
        return SharedFolders.of(self.producer)[Folder.RIVERSAMENTO] / self.folder_name

    @property
    def total(self) -> int:
        """AIPs archived while it runs are exported too."""
        return self.exported if self.state == State.SEALED else max(self.expected, self.exported)

    @property
    def is_open(self) -> bool:
        return self.state in OPEN

    @property
    def lock_name(self) -> str:
        return policies.RESTITUTION.lock_name(self.uuid)


class Package(models.Model):
    """One AIP's ZIP. The row is written once the file is durable, which is what lets an export resume."""

    restitution = models.ForeignKey(Restitution, models.CASCADE, related_name="packages")
    aip = models.UUIDField()
    index_urn = models.CharField(max_length=254)
    typology = models.CharField(max_length=254)
    path = models.CharField(max_length=100, blank=True)
    """Empty when the AIP is damaged."""
    size = models.BigIntegerField(default=0)
    sha256 = models.CharField(max_length=64, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["restitution", "aip"], name="restitution_package_once")]

    def __str__(self) -> str:
        return self.index_urn
