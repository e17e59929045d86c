"""Every signal that we listen to, and its receivers, in order.

Only the Celery hooks that set up a process are connected where that process is made.
"""

from allauth.account.signals import password_changed
from allauth.mfa.models import Authenticator
from allauth.mfa.signals import authenticator_added, authenticator_removed, authenticator_reset
from celery.signals import worker_init
from django.apps import apps
from django.contrib.admin.models import LogEntry
from django.contrib.auth.signals import user_logged_out
from django.core.signals import request_started
from django.db.backends.signals import connection_created
from django.db.models.signals import post_delete, post_migrate, post_save, pre_delete

from access import receivers as access
from access.models import Dip
from aip.elenchi import gathering
from aip.fascicoli import linking
from aip.making.building import catalogued
from aip.models import Aip
from digip.accounts import receivers as accounts
from digip.database import liveness
from digip.operations import receivers as operations
from digip.registry import initial, lookup
from digip.registry.models import FileFormat
from digip.storage import receivers as storage
from digip.storage.recovery import rebuilt
from ingest import rebuilders as ingest
from ingest.flusso import rebuilders as flusso
from ingest.flusso import replies
from ingest.models import Sip


def connect() -> None:
    catalogued.connect(linking.link)
    catalogued.connect(gathering.enlist)
    catalogued.connect(access.make_findable)
    rebuilt.connect(ingest.resume)
    rebuilt.connect(flusso.resume)

    post_save.connect(replies.expect_new_rdv, Sip)
    post_save.connect(accounts.journal_change, LogEntry)
    pre_delete.connect(access.remove_dips_that_hold, Aip)
    post_delete.connect(access.remove_package, Dip)
    for changed in (post_save, post_delete):
        changed.connect(lookup.forget, FileFormat)
        changed.connect(accounts.mirror_authenticators, Authenticator)

    authenticator_added.connect(accounts.enrolled)
    authenticator_removed.connect(accounts.withdrew)
    authenticator_reset.connect(accounts.renewed_recovery_codes)
    password_changed.connect(accounts.changed_password)
    user_logged_out.connect(accounts.signed_out)

    connection_created.connect(operations.have_server_watch_us)
    request_started.connect(liveness.drop_if_closed)
    worker_init.connect(storage.compare_at_start)
    post_migrate.connect(storage.compare_once_migrated, apps.get_app_config("storage"))
    post_migrate.connect(initial.load_if_empty, apps.get_app_config("registry"))
    post_migrate.connect(lookup.forget, apps.get_app_config("registry"))
