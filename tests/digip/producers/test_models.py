from digip.producers.models import Producer
from tests.support.producers import make_producer


def test_a_renamed_producer_keeps_its_folder_and_whoever_takes_its_names_gets_another(producer):
    folder, producer.struttura = producer.slug, "aoo_nuova"
    producer.save()
    make_producer()
    assert list(Producer.objects.order_by("pk").values_list("slug", flat=True)) == [folder, f"{folder}-2"]
