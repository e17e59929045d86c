"""Who may see what. Every screen, route, count and download goes through `visible_to`."""

from typing import Self, TypeVar

from django.contrib.auth.base_user import AbstractBaseUser
from django.contrib.auth.models import AnonymousUser
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from digip.producers.models.producer import OrgUnit, Producer
from digip.producers.models.user import Role, User

Row = TypeVar("Row", bound=models.Model)


class RestrictedQuerySet(models.QuerySet[Row]):
    roles: tuple[Role, ...] = ()
    """Any of these opens the table; producer, clearance and unit then narrow it."""

    def visible_to(self, user: AbstractBaseUser | AnonymousUser) -> Self:
        if not isinstance(user, User) or not user.has_role(*self.roles):
            return self.none()
        rows = self.all() if user.all_producers else self.filter(producer=user.producer_id)
        if user.is_superuser:
            return rows
        cleared = Q(confidentiality__lte=user.clearance)
        if user.unit_ids:
            cleared &= Q(org_unit__in=user.unit_ids)
        return rows.filter(cleared | self.own(user))

    def own(self, user: User) -> Q:
        """Rows that the user sees whatever their level and unit. By default, none."""
        return Q()


class Restricted(models.Model):
    """What `visible_to` decides by. Each table indexes these as its own queries need."""

    producer = models.ForeignKey(Producer, models.PROTECT, related_name="+", db_index=False, verbose_name=_("producer"))
    org_unit = models.ForeignKey(
        OrgUnit,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        db_index=False,
        verbose_name=_("organisational unit"),
    )
    confidentiality = models.PositiveIntegerField(_("confidentiality level"), default=0)

    class Meta:
        abstract = True
