import json

import pytest

from digip.producers import identity
from digip.producers.models import Producer
from ingest.models import Refusal
from tests.support.producers import make_producer

pytestmark = pytest.mark.django_db


def described(producer):
    row = Refusal(producer=producer, org_unit=producer.units.get(code="RAG"), confidentiality=3)
    typology = producer.typologies.get(name="Fascicolo")
    return json.loads(json.dumps([identity.describe_visibility(row), identity.describe_typology(typology)]))


def test_what_exists_is_found_in_any_letter_case():
    producer = make_producer()
    visibility, typology = described(producer)
    Producer.objects.update(ente="COMUNE_TEST")
    producer.units.filter(code="RAG").update(code="rag")
    found = identity.find_visibility(visibility)
    assert found == {"producer": producer, "org_unit": producer.units.get(code="rag"), "confidentiality": 3}
    assert identity.find_typology(producer, typology | {"name": "FASCICOLO"}).is_active


def test_a_renamed_producer_is_found_by_its_folder():
    producer = make_producer()
    visibility, _ = described(producer)
    Producer.objects.update(struttura="renamed")
    assert identity.find_visibility(visibility)["producer"] == producer


def test_what_is_missing_is_made_once_and_takes_no_sip():
    visibility, typology = described(make_producer())
    Producer.objects.all().delete()
    found = identity.find_visibility(visibility)
    assert identity.find_visibility(visibility) == found
    made, remade = found["producer"], identity.find_typology(found["producer"], typology)
    assert (made.slug, made.is_active, found["org_unit"].name) == (visibility["producer"]["slug"], False, "Ufficio RAG")
    assert (remade.kind, remade.is_active) == ("AIC", False)


def test_records_never_go_to_another_producer_that_came_by_the_same_folder_name():
    def make(ambiente):
        return Producer.objects.create(name=ambiente, ambiente=ambiente, ente="e", struttura="s")

    archived = [identity.describe_producer(make(ambiente)) for ambiente in ("PROD", "TEST")]
    Producer.objects.all().delete()
    make("TEST")  # configured alone before the rebuild
    assert [identity.find_producer(data).ambiente for data in archived] == ["PROD", "TEST"]


def test_producers_whose_names_differ_only_in_punctuation_get_folders_of_their_own():
    slugs = [Producer.objects.create(ambiente="A", ente=ente, struttura="s").slug for ente in ("a.b", "ab", "a/b")]
    assert len(set(slugs)) == 3
