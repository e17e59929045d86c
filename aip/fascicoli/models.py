from django.db import models
from django.db.models import Q

from aip.keys import Key
from aip.models import Aip


class Membership(models.Model):
    """A line of one version of a fascicolo, as its sealed index has it."""

    fascicolo = models.ForeignKey(Aip, models.CASCADE, related_name="memberships")
    kind = models.CharField(max_length=2)
    number = models.TextField()
    year = models.BigIntegerField()
    register = models.TextField(blank=True)
    section = models.TextField(blank=True)
    member = models.ForeignKey(Aip, models.CASCADE, null=True, blank=True, related_name="+", db_index=False)
    """The version whose index is hashed. Empty while it is awaited."""
    highest_level = models.PositiveIntegerField(null=True, blank=True)
    """The same in all the lines of a version: see `contents.highest_level`."""

    class Meta:
        indexes = [
            models.Index(fields=["member"], condition=Q(member__isnull=False), name="membership_by_member"),
            models.Index(fields=["fascicolo"], condition=Q(member=None), name="membership_awaited"),
        ]

    def __str__(self) -> str:
        return str(self.key)

    @property
    def key(self) -> Key:
        return Key(self.number, self.year, self.register)
