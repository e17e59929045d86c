import datetime
import json
from dataclasses import asdict
from typing import Any

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from digip.signatures import certificates
from digip.signatures.certificates import Certificate
from digip.signatures.qualification import Criterion, Qualifier, Term
from digip.signatures.trust import Anchor


class HoldsCertificate(models.Model):
    name = models.TextField(_("name"), editable=False)
    der = models.BinaryField()

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.name

    @property
    def certificate(self) -> Certificate:
        return certificates.load(bytes(self.der))


class TrustedCertificate(HoldsCertificate):
    class Purpose(models.TextChoices):
        SIGNATURES = "signatures", _("Signatures and timestamps")
        TIMESTAMPS = "timestamps", _("Timestamps only")
        LISTS = "lists", _("Signing trusted lists")

    fingerprint = models.CharField(_("SHA-256 fingerprint"), max_length=64, editable=False)
    purpose = models.CharField(_("trusted for"), max_length=20, choices=Purpose, default=Purpose.SIGNATURES)
    enabled = models.BooleanField(_("in use"), default=True)
    changed_at = models.DateTimeField(_("last changed"), auto_now=True)

    class Meta:
        ordering = ["name"]
        verbose_name = _("trusted certificate")
        verbose_name_plural = _("trusted certificates")
        constraints = [models.UniqueConstraint(fields=["fingerprint", "purpose"], name="trust_certificate_once")]

    @property
    def anchor(self) -> Anchor:
        return Anchor(self.certificate, timestamps_only=self.purpose == self.Purpose.TIMESTAMPS)


class TrustedList(models.Model):
    """The latest edition that was imported for a territory."""

    territory = models.CharField(_("territory"), max_length=20, unique=True)
    sequence = models.PositiveIntegerField(_("edition"))
    issued = models.DateTimeField(_("issued on"))
    next_update = models.DateTimeField(_("next update by"), null=True)
    signer = models.TextField(_("signed by"))
    pointers = models.JSONField(default=list, editable=False)
    changed_at = models.DateTimeField(_("imported on"), auto_now=True)

    class Meta:
        ordering = ["territory"]
        verbose_name = _("trusted list")
        verbose_name_plural = _("trusted lists")

    def __str__(self) -> str:
        return f"{self.territory} {self.sequence}"

    @property
    def is_current(self) -> bool:
        return self.next_update is None or timezone.now() <= self.next_update

    @property
    def lacks_terms(self) -> bool:
        """It was imported before the purposes and qualifiers of its services were recorded."""
        return self.services.filter(terms__isnull=True).exists()


class ListedService(HoldsCertificate):
    source = models.ForeignKey(TrustedList, models.CASCADE, related_name="services", verbose_name=_("trusted list"))
    provider = models.TextField(_("provider"))
    timestamps_only = models.BooleanField(_("timestamps only"))
    periods = models.JSONField(editable=False)
    """When it was approved: pairs of ISO times, of which the second may be null."""
    terms = models.JSONField(null=True, editable=False)
    """What it was approved for in each period. Release 1.0.0 did not record it."""

    class Meta:
        ordering = ["provider", "name"]
        verbose_name = _("listed service")
        verbose_name_plural = _("listed services")

    @property
    def anchor(self) -> Anchor:
        read = datetime.datetime.fromisoformat
        periods = tuple((read(start), read(end) if end else None) for start, end in self.periods)
        terms = None if self.terms is None else tuple(map(_term, self.terms))
        return Anchor(self.certificate, periods, self.timestamps_only, terms)


def stored_terms(anchor: Anchor) -> list[Any]:
    return [json.loads(json.dumps(asdict(term), default=datetime.datetime.isoformat)) for term in anchor.terms or ()]


def _term(stored: dict[str, Any]) -> Term:
    def moment(key: str) -> datetime.datetime | None:
        return datetime.datetime.fromisoformat(stored[key]) if stored[key] else None

    return Term(
        datetime.datetime.fromisoformat(stored["start"]),
        moment("end"),
        stored["kind"],
        tuple(stored["uses"]),
        tuple(Qualifier(tuple(one["names"]), _criterion(one["criterion"])) for one in stored["qualifiers"]),
        moment("keeps_expired_since"),
    )


def _criterion(stored: dict[str, Any]) -> Criterion:
    return Criterion(stored["kind"], tuple(stored["values"]), tuple(map(_criterion, stored["nested"])))
