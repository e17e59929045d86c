from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils.translation import gettext_lazy as _

from digip.producers.models import Restricted, User
from ingest import protocols
from ingest.models.visibility import SubmissionQuerySet


class Refusal(Restricted):
    """A SIP in the Cestino. Its files lie in the work area as received; they are not preserved."""

    uuid = models.UUIDField("UUID", unique=True)
    name = models.CharField(_("name"), max_length=1000)
    subject = models.TextField(_("subject matter"), blank=True)
    user = models.ForeignKey(
        User, models.PROTECT, null=True, blank=True, related_name="+", db_index=False, verbose_name=_("user")
    )
    origin = models.CharField(_("channel"), max_length=protocols.ORIGIN_LENGTH, choices=protocols.origins)
    received_at = models.DateTimeField(_("received"))
    code = models.CharField(_("code"), max_length=20)
    message = models.TextField(_("message"))
    rdc = models.TextField("RdC")
    size = models.BigIntegerField(_("bytes"), default=0)
    file_list = models.JSONField(default=list)
    """Each as `path` in the download, `key` in the work area, and `sha256`."""
    is_zip = models.BooleanField(default=False)
    """Its one file is the ZIP that came over FLUSSO."""
    fingerprints = ArrayField(models.TextField(), null=True)
    """How a disposal knows it for a copy of a record. None until its files have been read for that."""

    objects = SubmissionQuerySet.as_manager()

    class Meta:
        verbose_name = _("refused SIP")
        verbose_name_plural = "Cestino"
        indexes = [
            models.Index(fields=["producer", "-received_at", "-id"], name="refusal_by_producer"),
            models.Index(fields=["-received_at", "-id"], name="refusal_by_time"),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def folders(self) -> tuple[str, ...]:
        """In the work area."""
        return tuple({file["key"].rpartition("/")[0] for file in self.file_list})
