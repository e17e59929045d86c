import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from aip.verification.report import Verdict
from tests.support.producers import make_producer, make_user

pytestmark = pytest.mark.django_db


@pytest.fixture
def post(client):
    client.force_login(make_user(make_producer()))
    return lambda **files: client.post("/verifica/", {k: SimpleUploadedFile(k, v) for k, v in files.items()})


def test_another_conservators_package_needs_its_authority(post, ours, unit):
    package = ours.zipped(unit)
    assert post(package=package).context["report"].verdict is Verdict.NOT_SOUND
    assert post(package=package, authority=ours.root.pem).context["report"].verdict is Verdict.SOUND
    assert list(post(package=package, authority=b"x").context["form"].errors) == ["authority"]


def test_a_name_in_the_package_stays_text(post, ours, unit):
    assert "&lt;img src=x&gt;" in post(package=ours.zipped(unit | {"<img src=x>": b"x"})).text


def test_a_package_that_unpacks_past_the_limit_is_not_read(post, ours, unit, settings):
    settings.MAX_REQUEST_BYTES = 50_000
    assert post(package=ours.zipped(unit | {"x": bytes(99_000)}, 8)).context["report"].verdict is Verdict.NOT_CHECKED
    assert list(post(package=bytes(99_000)).context["form"].errors) == ["package"]
