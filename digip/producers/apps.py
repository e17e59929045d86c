from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class ProducersConfig(AppConfig):
    name = "digip.producers"
    verbose_name = _("Producers and users")
