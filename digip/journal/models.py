import pgtrigger
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from digip.storage import places

# Django empties a test's database by truncating all its tables in one statement.
_TEST_FLUSH = "starts_with(current_database(), 'test_') AND strpos(current_query(), 'django_content_type') > 0"


def _append_only() -> list[pgtrigger.Trigger]:
    return [
        pgtrigger.Protect(name="append_only", operation=pgtrigger.Update | pgtrigger.Delete),
        pgtrigger.Trigger(
            name="no_truncate",
            level=pgtrigger.Statement,
            when=pgtrigger.Before,
            operation=pgtrigger.Truncate,
            func=f"IF {_TEST_FLUSH} THEN RETURN NULL; END IF; RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;",
        ),
    ]


class Event(models.Model):
    """One thing that happened. It has no foreign keys, because it outlives whatever it speaks of."""

    subject = models.UUIDField(_("subject"), null=True, help_text=_("A SIP, an AIP, a DIP and so on."))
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
        indexes = [models.Index(fields=["subject", "at"], name="event_by_subject")]
        triggers = [
            *_append_only(),
            pgtrigger.Trigger(
                name="await_link",
                level=pgtrigger.Statement,
                when=pgtrigger.After,
                operation=pgtrigger.Insert,
                referencing=pgtrigger.Referencing(new="added"),  # type: ignore[no-untyped-call]
                func="INSERT INTO journal_unlinked (event) SELECT id FROM added; RETURN NULL;",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.at:%Y-%m-%d %H:%M:%S} {self.action} {self.outcome}"

    @property
    def shown_message(self) -> str:
        """For a producer. Release 1.0.0 journalled faults and repairs with the server's paths."""
        return places.hidden(self.message) if self.outcome == "ERROR" or self.action == "repair" else self.message


class Unlinked(models.Model):
    """An event that awaits its link. Writers only append here, so none waits for another."""

    event = models.BigIntegerField(primary_key=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return str(self.event)


class Link(models.Model):
    """Some events, hashed together with the link before them."""

    previous = models.CharField(max_length=64, blank=True)
    digest = models.CharField(max_length=64, unique=True)
    at = models.DateTimeField(default=timezone.now)
    events = ArrayField(models.BigIntegerField())

    class Meta:
        default_permissions = ()
        triggers = _append_only()

    def __str__(self) -> str:
        return self.digest


class Volume(models.Model):
    """The links up to `last`, sealed in a folder of the archive."""

    folder = models.CharField(max_length=300, primary_key=True)
    last = models.ForeignKey(Link, models.PROTECT, related_name="+")
    sealed_at = models.DateTimeField()

    class Meta:
        default_permissions = ()
        triggers = _append_only()

    def __str__(self) -> str:
        return self.folder
