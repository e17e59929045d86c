import datetime

import pytest
from django.db.models import F

from aip.custody.models import Audit
from aip.custody.monitoring import check_audit
from digip.storage import pause
from tests.support.aggregations import archive_units
from tests.support.custody import command, flip, submitted_key

pytestmark = pytest.mark.usefixtures("producer")


def statuses():
    return [status for status, _ in check_audit()]


def test_doctor_calls_the_archive_sound_only_after_a_recent_audit_that_found_nothing():
    (aip,) = archive_units(1)
    assert statuses() == ["off"]
    command("audit")
    assert statuses() == ["ok"]
    Audit.objects.update(started_at=F("started_at") - datetime.timedelta(days=400))
    assert statuses() == ["warning"]
    flip(submitted_key(aip))
    command("audit")
    assert statuses()[0] == "failed"


def test_doctor_fails_while_the_catalogue_is_behind():
    pause.begin("prova")
    assert statuses()[0] == "failed"
