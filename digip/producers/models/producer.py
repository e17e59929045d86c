from collections.abc import Iterator
from itertools import chain, count
from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models.functions import Lower
from django.utils.text import slugify
from django.utils.translation import gettext_lazy as _

from digip import hashing
from digip.producers import validators
from digip.producers.channels import COMES_WITH, further
from digip.producers.models.parameters import Parameters
from digip.producers.models.tidy import Tidy


class Channel(models.TextChoices):
    REST = "REST", "REST"
    FLUSSO = "FLUSSO", "FLUSSO"
    BOTH = "ENTRAMBI", _("Both")


class FlowIndex(models.TextChoices):
    PROPRIETARY = "PROPRIETARIO", _("The same index as over REST")
    SINCRO = "UNI_SINCRO_V1", "UNI SInCRO"


class Producer(Tidy, Parameters):
    """A body that submits records, or one of its strutture."""

    NAMES = (
        *("name", "ambiente", "ente", "struttura", "email"),
        *("riservatezza_metadato", "import_tipologia", "prot_cognome_destinatario"),
    )

    name = models.CharField(_("name"), max_length=254)
    ambiente = models.CharField(max_length=100, help_text=_("As its indexes write it under Versatore."))
    ente = models.CharField(max_length=100, help_text=_("As its indexes write it under Versatore."))
    struttura = models.CharField(max_length=100, help_text=_("As its indexes write it under Versatore."))
    slug = models.SlugField(
        _("folder"), max_length=120, unique=True, editable=False, help_text=_("Its folder in the archive.")
    )
    is_active = models.BooleanField(_("may submit"), default=True)
    channels = models.CharField(_("channels"), max_length=10, choices=Channel, default=Channel.REST)
    channels_off = ArrayField(
        models.CharField(max_length=10, choices=further),
        verbose_name=_("channels turned off"),
        default=list,
        blank=True,
    )
    flow_index = models.CharField(
        _("index over FLUSSO"), max_length=20, choices=FlowIndex, default=FlowIndex.PROPRIETARY
    )
    email = models.EmailField(_("e-mail"), blank=True, help_text=_("Receives notices of outages, and the digest."))
    daily_digest = models.BooleanField(
        _("daily digest"), default=False, help_text=_("Send a list of the day's refusals each morning.")
    )
    require_totp = models.BooleanField(
        _("require a second factor"),
        default=False,
        help_text=_("People must sign in with a one-time code too. Users marked as applications are exempt."),
    )
    agreement_ends = models.DateField(_("end of the agreement"), null=True, blank=True)

    class Meta:
        verbose_name = _("producer")
        verbose_name_plural = _("producers")
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(
                Lower("ambiente"),
                Lower("ente"),
                Lower("struttura"),
                name="producer_is_named_once",
                violation_error_message=_("Another producer has this Ambiente, Ente and Struttura."),
            )
        ]

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **kwargs: Any) -> None:
        if not self.slug:
            self.slug = self._free_slug()
        super().save(*args, **kwargs)

    def _free_slug(self) -> str:
        """It depends on the three names alone, so that no other producer can be dealt it before a rebuild.

        A producer that has been renamed keeps its folder, so whoever takes its former names gets a numbered one.
        """
        names = repr([name.lower() for name in (self.ambiente, self.ente, self.struttura)])
        first = f"{slugify(f'{self.ente}-{self.struttura}')[:100]}-{hashing.of_bytes(names.encode())[:6]}"
        slugs = chain([first], (f"{first}-{number}" for number in count(2)))
        return next(slug for slug in slugs if not Producer.objects.filter(slug=slug).exists())

    def wrong_names(self) -> Iterator[tuple[str, str]]:
        """A level that is looked for in vain leaves the record open. Only SInCRO metadata can bear any name."""
        reads_sincro = self.flow_index == FlowIndex.SINCRO or self.import_tipologia
        if not reads_sincro and (fault := validators.element_name_fault(self.riservatezza_metadato)):
            yield "riservatezza_metadato", fault

    @property
    def level_of_the_unread(self) -> int:
        """The confidentiality of a package whose index has not been read: we suppose the worst."""
        return max(self.riservatezza_default, self.riservatezza_riservato)

    def takes(self, channel: str) -> bool:
        granted = Channel.values if self.channels == Channel.BOTH else (self.channels,)
        return self.is_active and COMES_WITH.get(channel, channel) in granted and channel not in self.channels_off


class OrgUnit(Tidy):
    NAMES = ("code", "name", "ipa")

    producer = models.ForeignKey(Producer, models.CASCADE, related_name="units", verbose_name=_("producer"))
    code = models.CharField(_("code"), max_length=1024, help_text=_("As indexes write it in CodiceUnitaOrganizzativa."))
    name = models.CharField(_("name"), max_length=1024)
    ipa = models.CharField(_("IPA office code"), max_length=100, blank=True)

    class Meta:
        verbose_name = _("organisational unit")
        verbose_name_plural = _("organisational units")
        ordering = ["code"]
        constraints = [
            models.UniqueConstraint(
                "producer",
                Lower("code"),
                name="org_unit_code_is_unique",
                violation_error_message=_("The producer already has a unit with this code."),
            )
        ]

    def __str__(self) -> str:
        return f"{self.code} – {self.name}"
