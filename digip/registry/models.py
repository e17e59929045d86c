from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models.functions import Lower
from django.utils.translation import gettext_lazy as _


class Fitness(models.TextChoices):
    FIT = "fit", _("Fit for preservation")
    MANAGED = "managed", _("Managed on request")
    DEPRECATED = "deprecated", _("Deprecated")


class FileFormat(models.Model):
    name = models.CharField(_("name"), max_length=30, help_text=_("As typologies and indexes write it, such as PDF."))
    description = models.CharField(_("description"), max_length=200, blank=True)
    fitness = models.CharField(
        _("fitness"),
        max_length=10,
        choices=Fitness,
        default=Fitness.MANAGED,
        help_text=_(
            "A typology that lists no formats takes the fit ones. The others must be listed, "
            "and a deprecated one gets a warning in the RdV."
        ),
    )
    aliases = ArrayField(
        models.CharField(max_length=100),
        verbose_name=_("other names"),
        default=list,
        blank=True,
        help_text=_("Extensions and other spellings, separated by commas. Case and punctuation do not matter."),
    )
    mimes = ArrayField(
        models.CharField(max_length=100),
        verbose_name=_("media types"),
        default=list,
        blank=True,
        help_text=_("A file is in this format if it has one of these. “digip inspect” shows a file's type and PUID."),
    )
    puids = ArrayField(
        models.CharField(max_length=20),
        verbose_name=_("PRONOM identifiers"),
        default=list,
        blank=True,
        help_text=_("When given, a file must also have one of these, such as fmt/95."),
    )

    class Meta:
        verbose_name = _("file format")
        verbose_name_plural = _("file formats")
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(
                Lower("name"),
                name="file_format_name_is_unique",
                violation_error_message=_("The registry already has a format with this name."),
            ),
            models.CheckConstraint(
                condition=~models.Q(mimes=[], puids=[]),
                name="file_format_can_be_recognised",
                violation_error_message=_("Give at least one media type or PRONOM identifier."),
            ),
        ]

    def __str__(self) -> str:
        return self.name
