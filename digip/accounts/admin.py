"""The admin site itself: its name, and what it leaves out."""

from importlib import import_module

from django.apps import apps
from django.contrib import admin
from django.utils.translation import gettext_lazy as _

admin.site.enable_nav_sidebar = False
admin.site.index_title = _("Administration")
# Deleting many rows at once would escape `receivers.journal_change`.
admin.site.disable_action("delete_selected")

# Groups grant nothing here, and allauth's tables hold people's secrets or would let an administrator add a provider.
for _label in ("auth", "account", "mfa", "socialaccount"):
    _app = apps.get_app_config(_label)
    import_module(f"{_app.name}.admin")
    admin.site.unregister([model for model in _app.get_models() if admin.site.is_registered(model)])
