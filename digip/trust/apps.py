from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class TrustConfig(AppConfig):
    name = "digip.trust"
    verbose_name = _("Trust in signatures")
