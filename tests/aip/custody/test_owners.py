import pytest

from aip.custody import tasks
from aip.models import Aip
from digip.producers.models import Producer, Typology
from digip.storage.models import Holding
from tests.support import ingest, sips
from tests.support.aggregations import run
from tests.support.custody import command, lose_database
from tests.support.producers import make_producer, make_user

pytestmark = pytest.mark.django_db


def configured(name, user):
    producer = make_producer(name)
    make_user(producer, user)
    return producer


def rename(producer, name):
    Producer.objects.filter(pk=producer.pk).update(ente=f"comune_{name}", struttura=f"aoo_{name}")


def index(name, user, number, files):
    return sips.unit(number, files, versatore=sips.Versatore(ente=f"comune_{name}", struttura=f"aoo_{name}", user=user))


def archive(name, user, number):
    files = sips.pdfs(1)
    return ingest.archive(index(name, user, number, files), files, user=user)


def holdings():
    return sorted(Aip.objects.values_list("producer__struttura", "number"))


@pytest.mark.parametrize("told_by", ["a later record", "the service"])
def test_a_renamed_producer_keeps_its_records_its_keys_and_its_folder(told_by):
    producer = configured("prima", "app")
    archive("prima", "app", "1")
    run("seal")
    tasks.record_new_names()
    rename(producer, "dopo")
    if told_by == "a later record":
        archive("dopo", "app", "2")
    else:
        tasks.record_new_names()
    before = holdings()
    lose_database(configuration=True)
    configured("dopo", "app")
    for _ in range(2):
        assert command("rebuild")[0] == 0
        assert (holdings(), Producer.objects.get().slug) == (before, producer.slug)
        tasks.record_new_names()
    files = sips.pdfs(1)
    assert ingest.refused(ingest.submit(index("dopo", "app", "1", files), files))[0] == "UD-002-001"
    # Where a record already has the new names, noting them again is allowed but not needed.
    assert Holding.objects.filter(kind="producer").count() in ((1,) if told_by == "the service" else (0, 1))
    assert command("audit")[0] == 0


def test_records_do_not_go_to_the_producer_that_has_taken_their_owners_former_names():
    first, second = configured("x", "uno"), configured("z", "due")
    archive("x", "uno", "1")
    archive("z", "due", "2")
    rename(first, "y")
    rename(second, "x")
    archive("y", "uno", "3")
    archive("x", "due", "4")
    lose_database(configuration=True)
    configured("x", "due")
    configured("y", "uno")
    assert command("rebuild")[0] == 0
    assert holdings() == [("aoo_x", "2"), ("aoo_x", "4"), ("aoo_y", "1"), ("aoo_y", "3")]


def test_with_no_configuration_a_renamed_producer_is_made_once_under_its_last_names():
    producer = configured("prima", "app")
    Typology.objects.update(confidentiality=4)
    archive("prima", "app", "1")
    rename(producer, "dopo")
    archive("dopo", "app", "2")
    lose_database(configuration=True)
    assert command("rebuild")[0] == 0
    assert (holdings(), Typology.objects.get().confidentiality) == ([("aoo_dopo", "1"), ("aoo_dopo", "2")], 4)


def test_the_two_folders_that_release_one_gave_a_renamed_producer_are_joined():
    producer = configured("prima", "app")
    archive("prima", "app", "1")
    rename(producer, "dopo")
    archive("dopo", "app", "2")
    producer.refresh_from_db()
    producer.slug = ""
    producer.save()
    archive("dopo", "app", "3")
    lose_database(configuration=True)
    configured("dopo", "app")
    assert command("rebuild")[0] == 0
    assert (holdings(), Producer.objects.count()) == ([("aoo_dopo", number) for number in "123"], 1)


def test_a_change_of_names_that_the_archive_cannot_know_is_asked_about_and_not_guessed():
    slug = configured("prima", "app").slug
    archive("prima", "app", "1")
    lose_database(configuration=True)
    configured("dopo", "app")
    Producer.objects.update(ente="comune_prima")
    status, output = command("rebuild")
    assert (status, f"--renamed {slug}" in output, holdings()) == (2, True, [])
    assert command("rebuild", "--renamed", "altro", "aoo_dopo")[0] == 2
    assert command("rebuild", "--renamed", slug, "aoo_dopo")[0] == 0
    assert (holdings(), Producer.objects.get().slug) == ([("aoo_dopo", "1")], slug)
