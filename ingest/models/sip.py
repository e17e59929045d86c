from dataclasses import dataclass
from typing import Self

from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from aip.models import KEY_FIELDS, Aip, Hierarchy, Keyed, KeyedQuerySet
from digip.database.protection import only_disposal_deletes
from digip.producers.models import User
from ingest import protocols
from ingest.models.near_keys import NEAR_KEY_INDEX
from ingest.models.visibility import Monitored

VALID = "000"
"""The code of a positive RdV."""


class Origin(models.TextChoices):
    """Those of Marche's protocol."""

    REST = "REST", "REST"
    WEB = "WEB", _("Browser")
    FLUSSO = "FLUSSO", "FLUSSO"


class State(models.TextChoices):
    """Spec Allegato 2, and LOST, which is ours."""

    RECEIVED = "RECEIVED", _("Received")
    SUBMITTED = "SUBMITTED", _("Received over FLUSSO")
    NO_MODIFICA = "NO_MODIFICA", _("Nothing to modify")
    LOADED = "LOADED", _("Reading the index")
    PROCESS = "PROCESS", _("Analysis")
    VALIDATED = "VALIDATED", _("Quality checks")
    ESITI = "ESITI", _("Writing the RdV")
    FIRMA = "FIRMA", _("Signing the RdV")
    MARCA = "MARCA", _("Registering the RdV")
    NOT_VALIDATED = "NOT_VALIDATED", _("Not validated")
    TRANSFORMED = "TRANSFORMED", _("Transformations")
    GENERATE_AIP = "GENERATE_AIP", _("Building the AIP")
    FIRMA_AIP = "FIRMA_AIP", _("Sealing the AIP")
    ARCHIVED = "ARCHIVED", _("Archiving")
    LOST = "LOST", _("Lost before it was archived")


class Transition(models.TextChoices):
    RUNNING = "RUNNING", _("running")
    COMPLETE = "COMPLETE", _("complete")
    WAITING = "WAITING", _("waiting")
    ERROR = "ERROR", _("error")


@dataclass(frozen=True, slots=True)
class SipFile:
    id: str
    """Its component's."""
    name: str
    stored: str
    """Its name in the SIP's folder."""
    size: int
    sha256: str


class SipQuerySet(Monitored, KeyedQuerySet["Sip"]):
    def like(self, sip: "Sip") -> Self:
        """The other SIPs with the same key."""
        return self.with_key(sip.producer_id, sip.kind, sip.key).exclude(uuid=sip.uuid)

    def originals(self) -> Self:
        return self.exclude(hierarchy=Hierarchy.MODIFICATION)

    def pending(self) -> Self:
        """Those that the pipeline will come back to by itself."""
        return self.filter(finished_at=None, due_at__isnull=False)

    def stopped(self) -> Self:
        """Those halted by a fault of ours, as opposed to a verdict."""
        return self.filter(transition=Transition.ERROR, finished_at=None)


class Sip(Keyed):
    """A package that was taken in charge. `folder` holds it as received."""

    name = models.CharField(_("name"), max_length=1000)
    user = models.ForeignKey(
        User, models.PROTECT, null=True, blank=True, related_name="+", db_index=False, verbose_name=_("user")
    )
    origin = models.CharField(_("channel"), max_length=protocols.ORIGIN_LENGTH, choices=protocols.origins)
    dialect = models.CharField(max_length=20)
    version = models.CharField(_("version"), max_length=10, blank=True)
    index_encoding = models.CharField(max_length=40, blank=True)
    """Set when the stored index does not declare its encoding truly."""
    received_at = models.DateTimeField(_("received"))
    file_list = models.JSONField(default=list)
    not_preserved = models.JSONField(default=list)
    """The names of parts that came with a SIP of metadata alone."""
    holds_key = models.BooleanField(default=False)

    state = models.CharField(_("state"), max_length=13, choices=State)
    transition = models.CharField(_("transition"), max_length=8, choices=Transition)
    reason = models.TextField(_("reason"), blank=True)
    stage = models.CharField(max_length=20, blank=True)
    """Where the pipeline goes on from. Empty at the start."""
    due_at = models.DateTimeField(null=True, blank=True)
    """When a sweep should look at it again. Empty once it is finished or set aside."""
    deaths = models.PositiveSmallIntegerField(default=0)
    """Attempts begun in a row that neither advanced nor reported a fault."""
    faults = models.PositiveIntegerField(default=0)
    finished_at = models.DateTimeField(_("finished"), null=True, blank=True)

    round = models.PositiveSmallIntegerField(default=1)
    """An operator's restore of a finished SIP starts another, with a folder and an RdV of its own."""
    folders = models.JSONField(default=list)
    """One for each round; the first is `folder`."""
    evidence = models.JSONField(default=dict)
    """Size and hash, by storage key, of all that is stored for it but the submitted files."""
    findings = models.JSONField(default=dict)
    """What the stages found: `files` (facts by component ID), `rules`, `derived`, `protocol`."""
    code = models.CharField(_("code of the RdV"), max_length=3, blank=True)
    reported_at = models.DateTimeField(null=True, blank=True)
    rdv = models.CharField(max_length=20, blank=True)
    """The name of the RdV that is served, once it is ready."""
    aip = models.OneToOneField(
        Aip, models.PROTECT, null=True, blank=True, to_field="uuid", related_name="+", verbose_name="AIP"
    )

    objects = SipQuerySet.as_manager()

    class Meta:
        verbose_name = "SIP"
        verbose_name_plural = "SIP"
        triggers = [only_disposal_deletes()]
        indexes = [
            models.Index(fields=KEY_FIELDS, name="sip_by_key"),
            models.Index(fields=["producer", "-received_at", "-id"], name="sip_by_producer"),
            models.Index(fields=["-received_at", "-id"], name="sip_by_time"),
            models.Index(fields=["producer"], condition=Q(finished_at=None), name="sip_unfinished"),
            models.Index(fields=["-received_at", "-id"], condition=Q(transition="ERROR"), name="sip_in_error"),
            NEAR_KEY_INDEX,
        ]
        constraints = [
            models.UniqueConstraint(fields=KEY_FIELDS, condition=Q(holds_key=True), name="sip_one_holder_of_a_key"),
            models.CheckConstraint(condition=Q(holds_key=False) | Q(hierarchy="P"), name="sip_holder_is_primary"),
            models.CheckConstraint(
                condition=Q(aip=None) | Q(code=VALID, state="ARCHIVED", transition="COMPLETE"),
                name="sip_with_an_aip_is_archived",
            ),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def protocol(self) -> protocols.Protocol:
        return protocols.find(self.origin, self.dialect)

    @property
    def files(self) -> list[SipFile]:
        return [SipFile(**file) for file in self.file_list]

    @property
    def is_modification(self) -> bool:
        return self.hierarchy == Hierarchy.MODIFICATION

    @property
    def key_lock(self) -> str:
        return f"key:{self.producer_id}:{self.kind}:{self.key!r}"
