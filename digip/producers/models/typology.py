from collections.abc import Iterator

from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.db import models
from django.db.models.functions import Lower
from django.utils.translation import gettext_lazy as _

from digip.producers import validators
from digip.producers.models.producer import Producer
from digip.producers.models.tidy import Tidy

FOR_EVER = 9999
"""As years of retention."""


class Severity(models.TextChoices):
    ERROR = "ERROR", _("Refuse the SIP")
    WARNING = "WARNING", _("Preserve it, with a warning")


class Typology(Tidy):
    """A kind of record that a producer submits, with what is asked of it."""

    class Kind(models.TextChoices):
        UNIT = "AIP", _("Documentary unit")
        AGGREGATION = "AIC", _("Fascicolo or other aggregation")

    NAMES = ("name", "formats", "specific_data", "document_data", "conversions")
    CONFIGURABLE_RULES = ("CONTROLLO_HASH", "VERIFICA_FIRMA", "VIRUS_CHECK")

    producer = models.ForeignKey(Producer, models.CASCADE, related_name="typologies", verbose_name=_("producer"))
    name = models.CharField(_("name"), max_length=254, help_text=_("As indexes write it, in any letter case."))
    kind = models.CharField(_("kind"), max_length=3, choices=Kind, default=Kind.UNIT)
    is_active = models.BooleanField(_("may be submitted"), default=True)
    formats = ArrayField(
        models.CharField(max_length=100),
        verbose_name=_("formats"),
        default=list,
        blank=True,
        help_text=_("Such as PDF, P7M, XML. When empty, every format that is fit for preservation."),
    )
    retention_years = models.PositiveSmallIntegerField(
        _("years of retention"), null=True, blank=True, help_text=_("Empty or 9999: kept for ever.")
    )
    confidentiality = models.PositiveIntegerField(
        _("confidentiality level"), default=0, help_text=_("No package of this typology has a lower one.")
    )
    specific_data = ArrayField(
        models.CharField(max_length=254),
        verbose_name=_("specific data of the unit"),
        default=list,
        blank=True,
        help_text=_("The names allowed in DatiSpecifici, in order. When empty, any."),
    )
    specific_data_xsd = models.TextField(
        _("schema of the unit's specific data"),
        blank=True,
        validators=[validators.schema],
        help_text=_("An XSD that declares DatiSpecifici. With one, the list of names is not checked."),
    )
    document_data = ArrayField(
        models.CharField(max_length=254),
        verbose_name=_("specific data of each document"),
        default=list,
        blank=True,
        help_text=_("The names allowed in DatiSpecifici, in order. When empty, any."),
    )
    document_data_xsd = models.TextField(
        _("schema of each document's specific data"),
        blank=True,
        validators=[validators.schema],
        help_text=_("An XSD that declares DatiSpecifici. With one, the list of names is not checked."),
    )
    require_allegato_5 = models.BooleanField(
        _("require the metadata of AgID's Allegato 5"),
        default=False,
        help_text=_("Refuse a 1.6 unit or a 2.0 fascicolo that lacks them. When off, the RdV only warns."),
    )
    controllo_hash = models.CharField(
        _("when a file does not match its hash"), max_length=7, choices=Severity, default=Severity.ERROR
    )
    verifica_firma = models.CharField(
        _("when a signature is not valid"), max_length=7, choices=Severity, default=Severity.WARNING
    )
    virus_check = models.CharField(
        _("when a file is infected or cannot be scanned"), max_length=7, choices=Severity, default=Severity.WARNING
    )
    xslt = models.TextField(
        _("stylesheet for the index"),
        blank=True,
        validators=[validators.stylesheet],
        help_text=_("An XSLT applied to each SIP's index. The result is preserved beside the original."),
    )
    conversions = ArrayField(
        models.CharField(max_length=100),
        verbose_name=_("conversions"),
        default=list,
        blank=True,
        help_text=_("Converters to run, such as PDF/A. The original is always kept."),
    )
    timestamp = models.BooleanField(
        _("timestamp its elenchi"), default=False, help_text=_("Needed for fiscal records. Requires a TSA.")
    )

    class Meta:
        verbose_name = _("typology")
        verbose_name_plural = _("typologies")
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(
                "producer",
                Lower("name"),
                name="typology_name_is_unique",
                violation_error_message=_("The producer already has a typology with this name."),
            )
        ]

    def __str__(self) -> str:
        return self.name

    def clean(self) -> None:
        known = ["PDF/A", *settings.CONVERTERS]
        for name in self.conversions or ():
            if str(name).strip().casefold() not in map(str.casefold, known):
                message = _("No converter is named %(name)s. There are: %(known)s.")
                raise ValidationError({"conversions": message % {"name": name, "known": ", ".join(known)}})

    def wrong_names(self) -> Iterator[tuple[str, str]]:
        for field in ("specific_data", "document_data"):
            if faults := [fault for name in getattr(self, field) if (fault := validators.element_name_fault(name))]:
                yield field, " ".join(faults)
        # A SIP finds its typology by upper case and the constraint compares lower case, and some letters fall between.
        rivals = Typology.objects.filter(producer=self.producer_id, name__iexact=self.name).exclude(pk=self.pk)
        if rivals.exists():
            yield "name", str(_("The producer already has a typology with this name."))

    def severity(self, rule: str) -> Severity:
        return Severity(getattr(self, rule.lower())) if rule in self.CONFIGURABLE_RULES else Severity.ERROR


class SearchLabel(Tidy):
    """A metadata that the search form offers for a typology, under a name that people know."""

    class Type(models.TextChoices):
        TEXT = "text", _("Text")
        DATE = "date", _("Date")
        NUMBER = "number", _("Number")

    NAMES = ("name", "label")

    typology = models.ForeignKey(Typology, models.CASCADE, related_name="labels", verbose_name=_("typology"))
    name = models.CharField(_("metadata"), max_length=254, help_text=_("The element's name in the index."))
    label = models.CharField(_("label"), max_length=100)
    type = models.CharField(_("type"), max_length=6, choices=Type, default=Type.TEXT)
    simple = models.BooleanField(_("in the simple search"), default=True)
    position = models.PositiveSmallIntegerField(_("position"), default=0)

    class Meta:
        verbose_name = _("search label")
        verbose_name_plural = _("search labels")
        ordering = ["position", "id"]
        constraints = [models.UniqueConstraint(fields=["typology", "name"], name="search_label_is_unique")]

    def __str__(self) -> str:
        return self.label
