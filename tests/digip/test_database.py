import pytest

from digip.database.queries import Compiled, Parameter
from ingest.models import Sip
from tests.support.ingest import archive_unit
from tests.support.producers import make_producer, make_user

pytestmark = pytest.mark.django_db


def loaded(row):
    return {name: value for name, value in vars(row).items() if name != "_state"}


def test_it_gives_what_the_orm_gives_for_each_value(django_assert_num_queries):
    make_user(make_producer())
    numbers = ["1", "l'altro %s"]
    for number in numbers:
        archive_unit(number)
    sips = Sip.objects.select_related("producer", "org_unit").filter(hierarchy="P").defer("reason")
    query = Compiled(lambda: sips.filter(number__iexact=Parameter("number")))
    for number in numbers:
        expected = sips.get(number=number)
        with django_assert_num_queries(1):
            found = query.first(number=number.upper())
            assert (loaded(found), loaded(found.producer), found.org_unit) == (
                loaded(expected),
                loaded(expected.producer),
                None,
            )
    assert query.all(number="3") == []
