from django.db import models
from django.utils.translation import gettext_lazy as _


class RegisterEntry(models.Model):
    """A line of the yearly register of RdVs. It stays when its SIP is disposed of, so the register has no gap."""

    year = models.PositiveSmallIntegerField(_("year"))
    number = models.PositiveIntegerField(_("number"))
    at = models.DateTimeField(_("time"))
    sip = models.UUIDField("SIP")
    addressee = models.CharField(_("addressee"), max_length=254)
    rdv_sha256 = models.CharField(max_length=64)

    class Meta:
        verbose_name = _("register entry")
        verbose_name_plural = _("register of RdVs")
        constraints = [models.UniqueConstraint(fields=["year", "number"], name="register_number_is_unique")]

    def __str__(self) -> str:
        return f"RDV-{self.year}-{self.number:07}"
