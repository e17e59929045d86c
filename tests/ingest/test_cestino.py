import pytest

from digip.storage import stores
from ingest import cestino
from ingest.models import Refusal
from tests.support import sips
from tests.support.ingest import refused, submit, unzipped
from tests.support.producers import make_producer, make_user


@pytest.fixture(autouse=True)
def user(db):
    return make_user(make_producer())


def test_a_refused_sip_is_kept_as_received_and_outside_the_archive():
    files = sips.pdfs(2)
    index = sips.unit("1", files, typology="Ignota")
    code, message = refused(submit(index, files))
    refusal = Refusal.objects.get()
    assert (refusal.code, refusal.message, refusal.name) == (code, message, "WS12026DET")
    assert unzipped(cestino.download(refusal).streaming_content) == {
        "indiceSIP_DigiP.xml": index.encode(),
        **{file.name: file.data for file in files},
    }
    assert not list(stores.archive().walk())


@pytest.mark.parametrize("login", [{"password": "sbagliata"}, {"user": "nessuno"}])
def test_nothing_of_a_stranger_is_stored(data_folder, login):
    files = sips.pdfs(2)
    refused(submit(sips.unit("1", files), files, **login))
    assert not Refusal.objects.exists()
    assert not [path for path in data_folder.rglob("*") if path.is_file()]


def test_what_cannot_be_read_is_shown_only_to_its_sender_and_those_cleared_for_it(user):
    refused(submit("non è XML"))
    colleague, cleared = make_user(user.producer, "collega"), make_user(user.producer, "dirigente", clearance=1)
    assert [Refusal.objects.visible_to(who).count() for who in (user, colleague, cleared)] == [1, 0, 1]
