from django.db import models
from django.db.models import Q
from django.utils import timezone


class Holding(models.Model):
    """A folder of the archive. The row is committed before the first byte, so no crash leaves a folder unknown."""

    class State(models.TextChoices):
        WRITING = "writing"
        """Nothing refers to it yet."""
        OPEN = "open"
        """It holds a SIP that is still on its way."""
        CLOSED = "closed"
        """It has its record, is in every replica, and will not change."""
        LEAVING = "leaving"
        """Disposed of. The row stays, so that audit, repair and rebuild pass over whatever is left of it."""

    path = models.CharField(max_length=300, primary_key=True, db_collation="C")
    kind = models.CharField(max_length=20)
    state = models.CharField(max_length=7, choices=State, default=State.WRITING)
    record_sha256 = models.CharField(max_length=64, blank=True)
    created_at = models.DateTimeField(default=timezone.now)
    checked_at = models.DateTimeField(null=True)
    """When an audit last read every copy."""

    class Meta:
        indexes = [
            models.Index(fields=["created_at"], condition=Q(state="writing"), name="holding_being_written"),
            models.Index(
                models.F("checked_at").asc(nulls_first=True),
                "path",
                condition=Q(state="closed"),
                name="holding_oldest_check_first",
            ),
        ]

    def __str__(self) -> str:
        return self.path


class Copy(models.Model):
    """A store that has been marked as a copy of the archive. If it is found empty later, it is away, not new."""

    url = models.TextField(primary_key=True)
    archive = models.UUIDField()
    """What the mark says: the same in every row."""

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.url


class Pause(models.Model):
    """While its one row exists the catalogue is behind the archive, and nothing is added to either."""

    id = models.BooleanField(primary_key=True, default=True)
    since = models.DateTimeField(default=timezone.now)
    reason = models.TextField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.reason
