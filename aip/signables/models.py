from typing import Any

from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from digip.producers.models import Restricted
from digip.storage.reading import Named

UNFINISHED = Q(sealed_at=None) | Q(needs_stamp=True, stamp__isnull=True)


class State(models.TextChoices):
    TO_SIGN = "warning", _("Waiting for a signature")
    TO_SEAL = "info", _("Being sealed")
    TO_STAMP = "danger", _("Sealed, timestamp missing")
    SEALED = "success", _("Sealed")


class Signable(Restricted):
    """Each of its files is kept as the fields of a `Named`."""

    uuid = models.UUIDField("UUID", unique=True)
    created_at = models.DateTimeField()
    count = models.PositiveIntegerField()
    """How many AIPs it lists."""
    document = models.JSONField()
    signed = models.JSONField(null=True, blank=True)
    stamp = models.JSONField(null=True, blank=True)
    needs_stamp = models.BooleanField(default=False)
    sealed_at = models.DateTimeField(null=True, blank=True)
    signer = models.TextField(blank=True)
    fault = models.TextField(blank=True)
    """Why the last attempt to seal or stamp it failed."""

    class Meta:
        abstract = True

    def get_absolute_url(self) -> str:
        raise NotImplementedError

    @property
    def state(self) -> State:
        if self.sealed_at is None:
            return State.TO_SIGN if self.producer.firma_esterna else State.TO_SEAL
        return State.TO_STAMP if self.needs_stamp and not self.stamp else State.SEALED

    @property
    def unsigned(self) -> Named:
        return Named(**self.document)

    @property
    def evidence(self) -> list[Named]:
        """The signed document and its timestamp, as far as they exist."""
        files: tuple[dict[str, Any] | None, ...] = (self.signed, self.stamp)
        return [Named(**file) for file in files if file]
