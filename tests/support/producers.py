"""Producers and users for tests. The defaults match the indexes that `sips` builds."""

from digip.producers.models import OrgUnit, Producer, Typology, User

PASSWORD = "una-password-di-prova"


def make_producer(name="test", *, units=("RAG", "TEC"), **fields):
    """A producer with the typologies Determina and Fascicolo."""
    defaults = {"name": f"Comune di {name.title()}", "ambiente": "DIGIP", "channels": "ENTRAMBI"}
    producer = Producer.objects.create(ente=f"comune_{name}", struttura=f"aoo_{name}", **defaults | fields)
    Typology.objects.create(producer=producer, name="Determina", retention_years=10)
    Typology.objects.create(producer=producer, name="Fascicolo", kind=Typology.Kind.AGGREGATION)
    for code in units:
        OrgUnit.objects.create(producer=producer, code=code, name=f"Ufficio {code}")
    return producer


def make_user(producer, username="app", *, roles=("INGEST", "ACCESS"), units=(), **fields):
    """With no producer, one of the conservator's staff."""
    fields.setdefault("all_producers", producer is None)
    user = User.objects.create_user(username, password=PASSWORD, producer=producer, roles=list(roles), **fields)
    user.units.set(OrgUnit.objects.filter(producer=producer, code__in=units))
    return user
