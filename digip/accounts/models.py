from django.db import models
from django.utils import timezone


class Attempt(models.Model):
    """A recent try at a password or a code that has not turned out right."""

    source = models.CharField(max_length=64, db_index=True)
    target = models.CharField(max_length=64)
    at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return f"{self.at:%Y-%m-%d %H:%M:%S} {self.source}"
