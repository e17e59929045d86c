from functools import cached_property
from typing import Any, ClassVar

from django.conf import settings
from django.contrib.auth.models import AbstractUser
from django.contrib.auth.models import UserManager as DjangoUserManager
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models.functions import Lower
from django.utils.translation import gettext_lazy as _

from digip.producers.models.producer import OrgUnit, Producer
from digip.producers.models.tidy import Tidy
from digip.producers.models.typology import Typology
from digip.producers.ssh_keys import validate as validate_ssh_keys


class Role(models.TextChoices):
    INGEST = "INGEST", _("Submits and monitors SIPs")
    ACCESS = "ACCESS", _("Searches and downloads records")
    OPERATOR = "OPERATOR", _("Operator: restores SIPs, builds serie, proposes disposal")
    MANAGER = "MANAGER", _("Responsabile della conservazione: signs and approves")


KEEPERS = (Role.OPERATOR, Role.MANAGER)
"""They look after the archive: elenchi, serie, custody, disposal and restitution."""
READERS = (Role.ACCESS, *KEEPERS)
"""They see preserved records."""
MONITORS = (Role.INGEST, *KEEPERS)
"""They follow submissions."""


class UserManager(DjangoUserManager["User"]):
    def create_superuser(
        self, username: str, email: str | None = None, password: str | None = None, **extra_fields: Any
    ) -> "User":
        """Whoever asks for a superuser, and names no producer, means the conservator's administrator."""
        extra_fields.setdefault("all_producers", not (extra_fields.get("producer") or extra_fields.get("producer_id")))
        return super().create_superuser(username, email, password, **extra_fields)


class User(Tidy, AbstractUser):
    """A person or an application, of one producer or of all. One who is of neither holds no right at all."""

    NAMES = ("username", "first_name", "last_name", "email", "external_id")

    producer = models.ForeignKey(
        Producer,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="users",
        verbose_name=_("producer"),
    )
    all_producers = models.BooleanField(
        _("all producers"),
        default=False,
        help_text=_("Only for the conservator's own staff, in place of a producer: their roles hold for every one."),
    )
    roles = ArrayField(models.CharField(max_length=10, choices=Role), verbose_name=_("roles"), default=list, blank=True)
    clearance = models.PositiveIntegerField(
        _("clearance"), default=0, help_text=_("Sees packages up to this confidentiality level.")
    )
    units = models.ManyToManyField(
        OrgUnit,
        blank=True,
        through="UnitGrant",
        verbose_name=_("organisational units"),
        help_text=_("Sees only the packages of these units. With none, sees all of the producer's."),
    )
    is_application = models.BooleanField(
        _("application"), default=False, help_text=_("A program: needs no second factor, and cannot use the web pages.")
    )
    uses_totp = models.BooleanField(_("has a second factor"), default=False, editable=False)
    external_id = models.CharField(
        _("digital identity"),
        max_length=255,
        blank=True,
        help_text=_("What the identity provider calls this person: usually the codice fiscale."),
    )
    ssh_keys = models.TextField(
        _("SSH public keys"),
        blank=True,
        validators=[validate_ssh_keys],
        help_text=_("For SFTP, one a line, as in authorized_keys."),
    )

    objects: ClassVar[UserManager] = UserManager()

    class Meta:
        verbose_name = _("user")
        verbose_name_plural = _("users")
        constraints = [
            models.UniqueConstraint(
                Lower("external_id"),
                condition=~models.Q(external_id=""),
                name="external_id_is_unique",
                violation_error_message=_("Another user has this digital identity."),
            ),
            models.CheckConstraint(
                condition=models.Q(producer=None) | models.Q(all_producers=False),
                name="user_is_of_one_producer_or_all",
                violation_error_message=_("Choose one producer or all producers, not both."),
            ),
        ]

    @property
    def is_assigned(self) -> bool:
        """To a producer, or to all. Past `has_role` or `is_administrator`, having no producer therefore means all."""
        return self.all_producers or self.producer_id is not None

    @property
    def is_administrator(self) -> bool:
        return self.is_active and self.is_assigned and self.is_staff

    def has_role(self, *roles: Role) -> bool:
        """Whether the user holds any of them. A superuser holds all."""
        return self.is_active and self.is_assigned and (self.is_superuser or any(role in self.roles for role in roles))

    def has_perm(self, perm: str, obj: object = None) -> bool:
        """Django's permission lists are not used: the conservator's administrators hold them all, others none."""
        return self.is_administrator and self.all_producers

    def has_module_perms(self, app_label: str) -> bool:
        return self.has_perm(app_label)

    @property
    def second_factor_required(self) -> bool:
        return self.producer.require_totp if self.producer else bool(settings.CONSERVATOR_REQUIRES_TOTP)

    @property
    def needs_second_factor(self) -> bool:
        return not self.is_application and (self.uses_totp or self.second_factor_required)

    @cached_property
    def unit_ids(self) -> list[int]:
        return list(UnitGrant.objects.filter(user=self).values_list("unit_id", flat=True))

    def producers(self) -> models.QuerySet[Producer]:
        """The producers whose affairs this user takes part in."""
        return Producer.objects.all() if self.all_producers else Producer.objects.filter(pk=self.producer_id or 0)

    def submittable_typologies(self) -> models.QuerySet[Typology]:
        return Typology.objects.filter(producer=self.producer_id, is_active=True).order_by("id")


class UnitGrant(models.Model):
    user = models.ForeignKey(User, models.CASCADE)
    # Deleting a user's only unit would otherwise open every unit to them.
    unit = models.ForeignKey(OrgUnit, models.PROTECT, verbose_name=_("organisational unit"))

    class Meta:
        verbose_name = _("organisational unit")
        verbose_name_plural = _("organisational units")
        constraints = [models.UniqueConstraint(fields=["user", "unit"], name="unit_is_granted_once")]

    def __str__(self) -> str:
        return str(self.unit)
