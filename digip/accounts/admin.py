"""The admin site itself: its name, what it leaves out, and its trail in the journal."""

from importlib import import_module

from django.apps import apps
from django.contrib import admin
from django.contrib.admin.models import ADDITION, CHANGE, DELETION, LogEntry
from django.db.models.signals import post_save
from django.dispatch import receiver
from django.utils import translation
from django.utils.translation import gettext_lazy as _

from digip.producers import trail
from digip.producers.models import Producer

admin.site.enable_nav_sidebar = False
admin.site.index_title = _("Administration")
# Deleting many rows at once would escape the signal below.
admin.site.disable_action("delete_selected")

# Groups grant nothing here, and allauth's tables hold people's secrets or would let an administrator add a provider.
for _label in ("auth", "account", "mfa", "socialaccount"):
    _app = apps.get_app_config(_label)
    import_module(f"{_app.name}.admin")
    admin.site.unregister([model for model in _app.get_models() if admin.site.is_registered(model)])

_VERBS = {ADDITION: "Inserimento", CHANGE: "Modifica", DELETION: "Eliminazione"}


@receiver(post_save, sender=LogEntry)
def journal_change(instance: LogEntry, **signal: object) -> None:
    """Whatever is changed in admin, in whichever table."""
    row = instance.get_edited_object()
    producer = row if isinstance(row, Producer) else getattr(row, "producer", None)
    with translation.override("it"):
        what = f"{_VERBS[instance.action_flag]} di {row._meta.verbose_name} «{instance.object_repr}»."
        trail.record_change(producer, f"{what} {instance.get_change_message()}".strip(), instance.user)
