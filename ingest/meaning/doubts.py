"""The caveats that a reader cannot see: they depend on the day, the producer's configuration or the record."""

import datetime
from collections.abc import Iterator

from django.utils import timezone

from aip.keys import Key, Kind
from aip.models import Aip
from digip.producers.models import FOR_EVER, Producer
from ingest.dialects import dates
from ingest.dialects.problems import quoted
from ingest.kip import Caveat, Dialect, Kip, Topic
from ingest.meaning import description, profiles

_FURTHEST_AHEAD = datetime.timedelta(days=366)


def about(kip: Kip, producer: Producer, received_at: datetime.datetime) -> list[Caveat]:
    texts = (*_dates(kip, received_at), *_org_unit(kip, producer), *description.doubts_on_the_level(kip, producer))
    return [Caveat(Topic.VALUES, text) for text in texts]


def about_a_change(kip: Kip, producer: Producer, key: Key) -> list[Caveat]:
    """What a modification will do to the record with that key, where its sender may expect otherwise."""
    heads = Aip.objects.with_key(producer, kip.kind, key).heads().select_related("typology", "org_unit")
    head = heads.defer("metadata", "links", "document_list", "entry_list").first()
    return [Caveat(Topic.VALUES, text) for text in _effects(kip, head)] if head else []


def _dates(kip: Kip, received_at: datetime.datetime) -> Iterator[str]:
    latest = timezone.localdate(received_at) + _FURTHEST_AHEAD
    for day in filter(None, (kip.corrections.date if kip.modifies else kip.date, kip.closed)):
        if dates.may_be_unset(day) or day > latest:
            yield f"La data {day.isoformat()} non è plausibile: è conservata così com'è"
    if kip.date and kip.closed and kip.closed < kip.date:
        yield "DataChiusura precede DataApertura: ai fini dello scarto il fascicolo resta aperto"
    if any(each.reference_time and each.reference_time > received_at for each in kip.file_components()):
        yield "Un RiferimentoTemporale è successivo al versamento: le firme sono verificate al momento del versamento"


def _org_unit(kip: Kip, producer: Producer) -> Iterator[str]:
    """The formal checks refuse an unknown one only in the versions that have units."""
    if kip.org_unit and not kip.modifies and not description.org_unit_named_by(kip, producer):
        yield f"L'unità organizzativa {quoted(kip.org_unit)} non è configurata, e non è stata assegnata"


def _effects(kip: Kip, head: Aip) -> Iterator[str]:
    if text := kip.annulling_description:
        if profiles.annuls(kip, head.subject):
            yield f"L'unità è annullata in base alla sola descrizione {quoted(text)}: TipoModifica non è indicato"
        else:
            yield f"La descrizione {quoted(text)} ripete l'oggetto, e non annulla l'unità: TipoModifica non è indicato"
    years = kip.retention_years if kip.kind is Kind.FASCICOLO else kip.corrections.retention_years
    if years and years < (head.retention_years or FOR_EVER):
        yield f"Il tempo di conservazione scende a {years} anni, ma lo scarto applica il più lungo tra le versioni"
    if kip.org_unit and kip.org_unit.casefold() != (head.org_unit.code.casefold() if head.org_unit else ""):
        yield f"Una modifica non cambia l'unità organizzativa: {quoted(kip.org_unit)} non è stata assegnata"
    typology = head.typology.name if head.typology else ""
    if kip.dialect is Dialect.SINCRO and kip.typology and kip.typology.casefold() != typology.casefold():
        yield f"Una modifica non cambia la tipologia dell'unità: {quoted(kip.typology)} vale solo per i file aggiunti"
