"""In release 1.0.0 having no producer meant all of them, whether or not anyone had chosen that."""

import logging

from django.apps.registry import Apps
from django.db import migrations
from django.db.models import Q

logger = logging.getLogger(__name__)

_ADDITION = 1


def keep_what_was_meant(apps: Apps, schema_editor: object) -> None:
    """Only admin's form left the producer out unasked. Even there, nobody gives the conservator's roles by a slip."""
    users = apps.get_model("producers", "User").objects.filter(producer=None)
    additions = apps.get_model("admin", "LogEntry").objects.filter(
        action_flag=_ADDITION, content_type__app_label="producers", content_type__model="user"
    )
    made_in_admin = Q(pk__in=[int(pk) for pk in additions.values_list("object_id", flat=True) if pk])
    users.filter(~made_in_admin | Q(is_superuser=True) | Q(roles__overlap=["OPERATOR", "MANAGER"])).update(
        all_producers=True
    )
    for all_producers, message in (
        (True, "These users go on working for all producers. Check that each should: %s"),
        (False, "These users were added with no producer, and see nothing until they are given one, or all: %s"),
    ):
        if names := users.filter(is_active=True, all_producers=all_producers).values_list("username", flat=True):
            logger.warning(message, ", ".join(sorted(names)))


class Migration(migrations.Migration):
    dependencies = [
        ("admin", "0003_logentry_add_action_flag_choices"),
        ("producers", "0002_all_producers_and_allegato_5"),
    ]

    operations = [migrations.RunPython(keep_what_was_meant, migrations.RunPython.noop)]
