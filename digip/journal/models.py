import pgtrigger
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _


class Event(models.Model):
    """One thing that happened. It has no foreign keys, because it outlives whatever it speaks of."""

    subject = models.UUIDField(_("subject"), null=True, db_index=True, help_text=_("A SIP, an AIP, a DIP and so on."))
    action = models.CharField(_("action"), max_length=40)
    """A state of a SIP in capitals, such as LOADED, or a verb such as `download`."""
    outcome = models.CharField(_("outcome"), max_length=10, default="COMPLETE")
    started_at = models.DateTimeField(_("started"), null=True)
    at = models.DateTimeField(_("time"), default=timezone.now)
    actor = models.CharField(_("user"), max_length=150, blank=True)
    message = models.TextField(_("message"), blank=True)

    class Meta:
        verbose_name = _("event")
        verbose_name_plural = _("events")
        triggers = [pgtrigger.Protect(name="append_only", operation=pgtrigger.Update | pgtrigger.Delete)]

    def __str__(self) -> str:
        return f"{self.at:%Y-%m-%d %H:%M:%S} {self.action} {self.outcome}"
