"""Proposals and legal holds. Each change to them is a `Step`, with its own folder in the archive."""

from typing import Self

from django.db import models
from django.db.models import F, Q
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from aip.disposal.participants import RecordKey
from aip.keys import Key
from aip.models import KEY_FIELDS, Aip
from digip.database.protection import only_disposal_deletes
from digip.producers.models import KEEPERS, Producer, Restricted, RestrictedQuerySet, User
from digip.producers.models.visibility import Row
from digip.storage.models import Holding
from digip.storage.reading import Named


class KeepersQuerySet(RestrictedQuerySet[Row]):
    roles = KEEPERS


class State(models.TextChoices):
    PROPOSED = "PROPOSED", _("Waiting for the Soprintendenza")
    AUTHORISED = "AUTHORISED", _("Waiting for approval")
    APPROVED = "APPROVED", _("Being removed")
    DONE = "DONE", _("Carried out")
    CANCELLED = "CANCELLED", _("Abandoned")


UNDECIDED = (State.PROPOSED, State.AUTHORISED)


class Proposal(Restricted):
    """It is as confidential as the most confidential record that it lists."""

    uuid = models.UUIDField("UUID", unique=True)
    state = models.CharField(max_length=10, choices=State, default=State.PROPOSED)
    grounds = models.TextField()
    created_at = models.DateTimeField()
    # The names outlast a rebuild, which restores no users. The keys outlast a change of name.
    proposer = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    proposer_name = models.CharField(max_length=150)
    approver = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    approver_name = models.CharField(max_length=150, blank=True)
    authority = models.CharField(max_length=254, blank=True)
    reference = models.CharField(max_length=254, blank=True)
    authorised_on = models.DateField(null=True, blank=True)
    fault = models.TextField(blank=True)
    """Why the last attempt at removal failed."""

    objects = KeepersQuerySet.as_manager()

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=~Q(approver_name=F("proposer_name")) & (Q(approver=None) | ~Q(approver=F("proposer"))),
                name="proposal_needs_a_second_person",
            ),
            models.CheckConstraint(
                condition=Q(state__in=[*UNDECIDED, State.CANCELLED])
                | (Q(authorised_on__isnull=False) & ~Q(reference="") & ~Q(approver_name="")),
                name="proposal_is_authorised_and_approved_first",
            ),
        ]

    def __str__(self) -> str:
        return f"SC-{timezone.localdate(self.created_at):%Y}-{self.uuid.hex[:8].upper()}"

    def get_absolute_url(self) -> str:
        return reverse("disposal:detail", args=[self.uuid])

    @property
    def tone(self) -> str:
        tones: dict[str, str] = {State.APPROVED: "info", State.DONE: "success", State.CANCELLED: "neutral"}
        return "danger" if self.fault else tones.get(self.state, "warning")

    @property
    def is_undecided(self) -> bool:
        return self.state in UNDECIDED

    def is_by(self, user: User) -> bool:
        return user.pk == self.proposer_id or user.username == self.proposer_name


class Obstacle(models.TextChoices):
    NOT_EXPIRED = "NOT_EXPIRED", _("Its retention period has not ended")
    MISREAD = "MISREAD", _("Its SIP’s index gives a longer period, or cannot be read: it needs a recheck")
    OPEN = "OPEN", _("The fascicolo has no closing date")
    HELD = "HELD", _("It is under a legal hold")
    IN_FASCICOLO = "IN_FASCICOLO", _("It is in a fascicolo that must be kept")
    IN_SERIE = "IN_SERIE", _("It is in a serie that must be kept")
    HAS_MEMBERS = "HAS_MEMBERS", _("It holds a record that must be kept")
    CHANGED = "CHANGED", _("It has changed since the proposal")
    IN_USE = "IN_USE", _("A submission that concerns it is on its way")
    LISTED = "LISTED", _("It is in another proposal")
    WITHDRAWN = "WITHDRAWN", _("It was taken off the list")


class Fate(models.TextChoices):
    LISTED = "LISTED", _("On the list")
    KEPT = "KEPT", _("Kept")
    ORDERED = "ORDERED", _("Being removed")
    """Out of the catalogue for good. Its files are still to be destroyed."""
    REMOVED = "REMOVED", _("Disposed of")


class ItemQuerySet(models.QuerySet["Item"]):
    def listed(self) -> Self:
        return self.filter(fate=Fate.LISTED)

    def with_remains(self) -> Self:
        return self.exclude(remains="")


class Item(models.Model):
    """A record on a proposal's list. It outlives the record, so it holds nothing of the content."""

    proposal = models.ForeignKey(Proposal, models.PROTECT, related_name="items", db_index=False)
    position = models.PositiveIntegerField()
    producer = models.ForeignKey(Producer, models.PROTECT, related_name="+", db_index=False)
    kind = models.CharField(max_length=2)
    number = models.CharField(max_length=500)
    year = models.PositiveSmallIntegerField()
    register = models.CharField(max_length=100, blank=True)
    typology = models.CharField(max_length=254, blank=True)
    classification = models.TextField(blank=True)
    date = models.DateField()
    retention_years = models.PositiveSmallIntegerField()
    kept_until = models.PositiveIntegerField()
    """The last year of its retention."""
    versions = models.PositiveIntegerField()
    size = models.BigIntegerField()

    fate = models.CharField(max_length=7, choices=Fate, default=Fate.LISTED)
    obstacle = models.CharField(max_length=12, choices=Obstacle, blank=True)
    folders = models.JSONField(default=list)
    remains = models.TextField(blank=True)
    """Which copies could not be destroyed, and why. It is evidence, so it is Italian."""
    is_reported = models.BooleanField(default=False)
    """Whether a sealed report states its present `remains`."""
    erased_at = models.DateTimeField(null=True, blank=True)
    """When every copy was last searched for its files."""

    objects = ItemQuerySet.as_manager()

    class Meta:
        indexes = [models.Index(fields=["erased_at"], condition=Q(fate="REMOVED"), name="item_oldest_erasure_first")]
        constraints = [
            models.UniqueConstraint(fields=["proposal", "position"], name="item_is_placed_once"),
            models.UniqueConstraint(fields=KEY_FIELDS, condition=Q(fate="LISTED"), name="item_is_on_one_list"),
        ]

    def __str__(self) -> str:
        return str(self.record[1])

    @property
    def record(self) -> RecordKey:
        return self.kind, Key(self.number, self.year, self.register)


class HoldQuerySet(KeepersQuerySet["Hold"]):
    def in_force(self) -> Self:
        return self.filter(released_at=None)


class Hold(Restricted):
    """Forbids disposing of the records whose keys match, present and future. An empty part matches anything."""

    uuid = models.UUIDField("UUID", unique=True)
    register = models.CharField(_("register"), max_length=100, blank=True)
    year = models.PositiveSmallIntegerField(_("year"), null=True, blank=True)
    number = models.CharField(_("number"), max_length=500, blank=True)
    reason = models.TextField(_("reason"))
    placed_by = models.CharField(max_length=150)
    placed_at = models.DateTimeField()
    released_by = models.CharField(max_length=150, blank=True)
    released_at = models.DateTimeField(null=True, blank=True)
    release_reason = models.TextField(blank=True)

    objects = HoldQuerySet.as_manager()

    def __str__(self) -> str:
        parts = ((_("register"), self.register), (_("year"), self.year), (_("number"), self.number))
        return ", ".join(f"{name} {value}" for name, value in parts if value) or str(_("All of the producer's records"))

    def covers(self, key: Key) -> bool:
        return (
            self.register.casefold() in ("", key.register.casefold())
            and self.year in (None, key.year)
            and self.number.casefold() in ("", key.number.casefold())
        )


class Action(models.TextChoices):
    PROPOSE = "propose"
    WITHDRAW = "withdraw"
    AUTHORISE = "authorise"
    APPROVE = "approve"
    CANCEL = "cancel"
    ORDER = "order"
    REPORT = "report"
    HOLD = "hold"
    RELEASE = "release"


class Step(models.Model):
    folder = models.CharField(max_length=300, unique=True)
    subject = models.UUIDField(db_index=True)
    """A proposal or a hold."""
    action = models.CharField(max_length=10, choices=Action)
    at = models.DateTimeField()
    actor = models.CharField(max_length=150, blank=True)
    message = models.TextField()
    hashes = models.JSONField()
    """Of its documents, by name."""
    work_folders = models.JSONField(default=list)
    """Of the refusals that an order took away, until they are destroyed."""

    class Meta:
        ordering = ["at", "pk"]

    def __str__(self) -> str:
        return self.message

    @property
    def files(self) -> list[Named]:
        return [Named(name, f"{self.folder}/{name}", digest) for name, digest in sorted(self.hashes.items())]


# These proxies exist only to carry this app's triggers on other apps' tables.
class ProtectedAip(Aip):
    class Meta:
        proxy = True
        default_permissions = ()
        triggers = [only_disposal_deletes()]


class ProtectedHolding(Holding):
    class Meta:
        proxy = True
        default_permissions = ()
        triggers = [only_disposal_deletes("OLD.state <> 'writing'")]
