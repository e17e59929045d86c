from uuid import uuid4

import pytest
from django.contrib.auth.models import AnonymousUser
from django.utils import timezone

from digip.producers.models import OrgUnit
from ingest.models import Refusal
from tests.support.producers import make_producer, make_user

ROWS = {"open": (0, None), "rag": (0, "RAG"), "tec": (0, "TEC"), "secret": (2, "RAG")}


@pytest.fixture
def producer(db):
    def add(owner, name, level=0, code=None):
        unit = OrgUnit.objects.filter(producer=owner, code=code).first()
        Refusal.objects.create(
            uuid=uuid4(), name=name, producer=owner, confidentiality=level, org_unit=unit, received_at=timezone.now()
        )

    ours = make_producer()
    for name, (level, code) in ROWS.items():
        add(ours, name, level, code)
    add(make_producer("other"), "foreign", 0, "RAG")
    return ours


def seen_by(user):
    return set(Refusal.objects.visible_to(user).values_list("name", flat=True))


@pytest.mark.parametrize(
    ("rights", "seen"),
    [
        ({}, {"open", "rag", "tec"}),
        ({"clearance": 1}, {"open", "rag", "tec"}),
        ({"clearance": 2}, set(ROWS)),
        ({"units": ["RAG"]}, {"rag"}),
        ({"units": ["RAG"], "clearance": 2}, {"rag", "secret"}),
        ({"roles": ["ACCESS"], "clearance": 9, "is_staff": True}, set()),
        ({"is_active": False}, set()),
        ({"is_superuser": True, "roles": []}, set(ROWS)),
    ],
)
def test_role_clearance_and_unit_each_narrow_what_a_producers_user_sees(producer, rights, seen):
    assert seen_by(make_user(producer, **rights)) == seen


def test_the_conservators_people_see_every_producer_up_to_their_clearance(producer):
    assert seen_by(make_user(None)) == {"open", "rag", "tec", "foreign"}


def test_nobody_anonymous_sees_anything(producer):
    assert seen_by(AnonymousUser()) == set()


def test_ones_own_rows_are_seen_whatever_their_level_but_never_across_producers(producer):
    user = make_user(producer, units=["TEC"])
    Refusal.objects.filter(name__in=["secret", "foreign"]).update(user=user)
    assert seen_by(user) == {"tec", "secret"}
