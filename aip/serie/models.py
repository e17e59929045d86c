from django.conf import settings
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Lower
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from aip.contents import Entry, Part
from aip.keys import Key
from aip.models import Aip
from aip.serie.numbering import Span
from aip.signables.models import Signable
from digip.producers.models import READERS, Restricted, RestrictedQuerySet, Typology
from digip.producers.models.visibility import Row


class SerieQuerySet(RestrictedQuerySet[Row]):
    roles = READERS


class Serie(Restricted):
    """Which units make up a serie. What was sealed under this definition is in its editions."""

    uuid = models.UUIDField("UUID", unique=True)
    code = models.CharField(_("code"), max_length=100, help_text=_("A short name, such as Protocollo or Determine."))
    year = models.PositiveSmallIntegerField(_("year"), validators=[MinValueValidator(1), MaxValueValidator(9999)])
    register = models.CharField(_("register"), max_length=100, help_text=_("As the units' keys write it."))
    typology = models.ForeignKey(
        Typology,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        verbose_name=_("typology"),
        help_text=_("Leave it empty to take every unit of the register."),
    )
    description = models.CharField(_("description"), max_length=1000, blank=True)
    first = models.PositiveBigIntegerField(
        _("first number"), null=True, blank=True, help_text=_("Where the register starts, usually 1.")
    )
    last = models.PositiveBigIntegerField(
        _("last number"), null=True, blank=True, help_text=_("Give it to find units missing from the end.")
    )
    note = models.TextField(
        _("conservator's note"), blank=True, help_text=_("Sealed in the index. Needed when a number is used twice.")
    )
    requested_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, blank=True, related_name="+")
    requested_at = models.DateTimeField(null=True, blank=True)
    """Set while a request from the web to seal it waits for a worker."""
    failure = models.TextField(blank=True)

    objects = SerieQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                "producer",
                Lower("code"),
                "year",
                name="serie_code_is_unique",
                violation_error_message=_("The producer already has a serie with this code and year."),
            ),
            models.CheckConstraint(
                condition=Q(first__lte=F("last")),
                name="serie_starts_before_it_ends",
                violation_error_message=_("The last number comes before the first."),
            ),
        ]

    def __str__(self) -> str:
        return f"{self.code} {self.year}"

    def get_absolute_url(self) -> str:
        return reverse("serie:detail", args=[self.uuid])

    @property
    def key(self) -> Key:
        return Key(f"{self.code}-{self.year}", self.year)

    @property
    def title(self) -> str:
        return self.description or f"Serie {self}, registro {self.register}"


class Lacuna(models.Model):
    """An archivist's account of why some numbers have no unit. Where two overlap, the later one counts."""

    class Kind(models.TextChoices):
        MISSING = "MANCANTI", _("The records exist, but were not submitted")
        NOT_PRODUCED = "NON_PRODOTTE", _("The numbers were never used")

    serie = models.ForeignKey(Serie, models.CASCADE, related_name="lacune")
    first = models.PositiveBigIntegerField(_("from number"))
    last = models.PositiveBigIntegerField(_("to number"))
    kind = models.CharField(_("reason"), max_length=12, choices=Kind, default=Kind.MISSING)
    note = models.CharField(_("explanation"), max_length=1000)
    author = models.CharField(max_length=300)
    date = models.DateField(default=timezone.localdate)

    class Meta:
        ordering = ["pk"]
        constraints = [
            models.CheckConstraint(
                condition=Q(first__lte=F("last")),
                name="lacuna_starts_before_it_ends",
                violation_error_message=_("The last number comes before the first."),
            )
        ]

    def __str__(self) -> str:
        return str(self.span)

    @property
    def span(self) -> Span:
        return Span(self.first, self.last)


class Edition(Signable):
    """One version of a serie. It becomes an AIP when its index is signed; until then a later one may replace it."""

    serie = models.ForeignKey(Serie, models.PROTECT, related_name="editions")
    version = models.PositiveIntegerField()
    fingerprint = models.CharField(max_length=64)
    """Of all that it says, times apart: a serie that has not changed gets no new version."""
    draft = models.JSONField()
    """The fields of its AIP that are known before the index is signed."""
    aip = models.OneToOneField(Aip, models.CASCADE, null=True, blank=True, related_name="edition")

    objects = SerieQuerySet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["serie", "version"], name="edition_is_numbered_once")]

    def __str__(self) -> str:
        return f"{self.serie} v{self.version}"

    def get_absolute_url(self) -> str:
        return reverse("serie:edition", args=[self.uuid])

    @property
    def volumes(self) -> list[Entry]:
        return [Entry(**entry) for entry in self.draft["entry_list"] if entry["part"] == Part.EVIDENCE]


class Line(models.Model):
    """A unit's place in an edition."""

    edition = models.ForeignKey(Edition, models.CASCADE, related_name="lines", db_index=False)
    position = models.PositiveIntegerField()
    volume = models.PositiveIntegerField()
    """Counted from 0 among the edition's volumes."""
    aip = models.ForeignKey(Aip, models.CASCADE, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["edition", "position"], name="line_is_placed_once")]

    def __str__(self) -> str:
        return str(self.aip)
