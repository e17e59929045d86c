from django.apps import AppConfig
from django.db.models.signals import post_delete, post_migrate, post_save
from django.utils.translation import gettext_lazy as _


class RegistryConfig(AppConfig):
    name = "digip.registry"
    verbose_name = _("Format registry")

    def ready(self) -> None:
        from digip.registry import initial, lookup
        from digip.registry.models import FileFormat

        post_migrate.connect(initial.load_if_empty, self)
        post_migrate.connect(lookup.forget, self)
        post_save.connect(lookup.forget, FileFormat)
        post_delete.connect(lookup.forget, FileFormat)
