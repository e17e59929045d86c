from typing import Self
from uuid import uuid4

from django.contrib.auth.base_user import AbstractBaseUser
from django.contrib.auth.models import AnonymousUser
from django.contrib.postgres.fields import ArrayField
from django.contrib.postgres.indexes import GinIndex
from django.db import models
from django.db.models import Exists, OuterRef, Q
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from aip.models import Aip
from digip.producers.models import Producer, User


class SearchRow(models.Model):
    """What an AIP can be found by. `digip reindex` makes it again from the catalogue."""

    aip = models.OneToOneField(Aip, models.CASCADE, primary_key=True, related_name="+")
    terms = ArrayField(models.BigIntegerField())
    """Hashes of `access.search.terms`. Unlike a tsvector, this has no size limit that an index could reach."""
    fields = models.JSONField()
    """Each metadata's texts, dates and numbers, to confirm what the terms only suggest."""

    class Meta:
        default_permissions = ()
        # Every search reads the pending list once for each block, so it is kept short (kB).
        indexes = [GinIndex(fields=["terms"], name="search_by_terms", gin_pending_list_limit=256)]

    def __str__(self) -> str:
        return str(self.aip_id)


class DipQuerySet(models.QuerySet["Dip"]):
    def visible_to(self, user: AbstractBaseUser | AnonymousUser) -> Self:
        """A DIP belongs to whoever ordered it, for as long as they may see every AIP in it."""
        if not isinstance(user, User):
            return self.none()
        visible = Aip.objects.visible_to(user).filter(pk=OuterRef("aip"))
        hidden = Dip.aips.through.objects.filter(~Exists(visible), dip=OuterRef("pk"))
        return self.filter(~Exists(hidden), user=user).exclude(expires_at__lte=timezone.now())


class Dip(models.Model):
    FOLDER = "dips"

    class Kind(models.TextChoices):
        SINGLE = "single", _("Single DIP")
        COMPLETE = "complete", _("Complete DIP")

    class State(models.TextChoices):
        WAITING = "waiting", _("In the queue")
        BUILDING = "building", _("Being built")
        READY = "ready", _("Ready")
        FAILED = "failed", _("Not built")

    class Fault(models.TextChoices):
        DAMAGED = "damaged", _("A file has no sound copy in the archive. Tell the administrator of the service.")
        SERVICE = "service", _("The service met a fault while it built the package.")

    uuid = models.UUIDField("UUID", unique=True, default=uuid4)
    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    producer = models.ForeignKey(Producer, models.CASCADE, related_name="+")
    kind = models.CharField(max_length=8, choices=Kind)
    aips = models.ManyToManyField(Aip, related_name="+")
    count = models.PositiveIntegerField(help_text="How many AIPs it holds.")
    title = models.TextField(help_text="The first keys, for people to tell DIPs apart.")

    state = models.CharField(max_length=8, choices=State, default=State.WAITING)
    percent = models.PositiveSmallIntegerField(default=0)
    attempts = models.PositiveSmallIntegerField(default=0)
    fault = models.CharField(max_length=7, choices=Fault, blank=True)
    size = models.BigIntegerField(null=True, help_text="Of the ZIP, in bytes.")
    sha256 = models.CharField(max_length=64, blank=True, help_text="Of the ZIP.")

    created_at = models.DateTimeField(default=timezone.now)
    queued_at = models.DateTimeField(default=timezone.now)
    expires_at = models.DateTimeField(null=True, db_index=True, help_text="Set once it is ready or has failed.")

    objects = DipQuerySet.as_manager()

    class Meta:
        verbose_name = verbose_name_plural = "DIP"
        default_permissions = ()
        constraints = [
            models.CheckConstraint(condition=~Q(state="ready", sha256=""), name="dip_ready_has_a_package"),
            models.CheckConstraint(
                condition=Q(state__in=["ready", "failed"]) ^ Q(expires_at=None), name="dip_expires_once_finished"
            ),
        ]

    def __str__(self) -> str:
        return str(self.uuid)

    @property
    def key(self) -> str:
        """In the work area."""
        return f"{self.FOLDER}/{self.uuid}.zip"

    @property
    def ready(self) -> bool:
        return self.state == self.State.READY

    @property
    def finished(self) -> bool:
        return self.expires_at is not None
