from django.db import models
from django.db.models import Q
from django.urls import reverse

from aip.models import Aip
from aip.signables.models import UNFINISHED, Signable
from digip.producers.models import KEEPERS, RestrictedQuerySet


class ElencoQuerySet(RestrictedQuerySet["Elenco"]):
    roles = KEEPERS


class Elenco(Signable):
    """A closed elenco di versamento, and its Elenco Indici AIP."""

    kind = models.CharField(max_length=2)
    number = models.PositiveIntegerField()
    """Counted for each producer. Not a constraint: a rebuild must take back an elenco whose number was reused."""

    objects = ElencoQuerySet.as_manager()

    class Meta:
        indexes = [
            models.Index(fields=["producer", "number"], name="elenco_by_number"),
            models.Index(fields=["id"], condition=UNFINISHED, name="elenco_unfinished"),
        ]

    def __str__(self) -> str:
        return f"{self.kind} {self.number:03}"

    def get_absolute_url(self) -> str:
        return reverse("elenchi:detail", args=[self.uuid])


class Place(models.Model):
    """An AIP's line in an elenco. Those with no elenco yet are the open one."""

    aip = models.OneToOneField(Aip, models.CASCADE, primary_key=True, related_name="place")
    elenco = models.ForeignKey(Elenco, models.PROTECT, null=True, blank=True, related_name="places")

    class Meta:
        indexes = [models.Index(fields=["aip"], condition=Q(elenco=None), name="place_waiting")]

    def __str__(self) -> str:
        return str(self.aip)
