"""What a KIP means under its producer's configuration: typology, organisational unit and confidentiality."""

from collections.abc import Iterator

from aip.keys import Kind
from digip.database.queries import Compiled, Parameter
from digip.producers.models import OrgUnit, Producer, Typology
from ingest.dialects import specific_data
from ingest.dialects.problems import IndexProblem, quoted
from ingest.dialects.statements import plain_name
from ingest.kip import Dialect, Kip

MAX_LEVEL = 2**31 - 1

_TYPOLOGY = Compiled(
    lambda: Typology.objects.filter(
        producer=Parameter("producer"), kind=Parameter("kind"), name__iexact=Parameter("name"), is_active=True
    )
)


def typology_named_by(kip: Kip, producer: Producer) -> Typology | None:
    kind = Typology.Kind.AGGREGATION if kip.kind is Kind.FASCICOLO else Typology.Kind.UNIT
    return _TYPOLOGY.first(producer=producer.pk, kind=kind.value, name=kip.typology)


def org_unit_named_by(kip: Kip, producer: Producer) -> OrgUnit | None:
    return OrgUnit.objects.filter(producer=producer, code__iexact=kip.org_unit).first() if kip.org_unit else None


def stated_levels(kip: Kip, producer: Producer) -> list[str]:
    wanted = producer.riservatezza_metadato.casefold()
    return [value for name, value in kip.metadata if value and name.casefold() == wanted]


def as_level(text: str) -> int | None:
    return int(text) if text.isdecimal() and len(text) <= 10 and int(text) <= MAX_LEVEL else None


def confidentiality(kip: Kip, producer: Producer, typology: Typology | None) -> int:
    """A stated level stands in place of the producer's default. Whatever is doubtful only raises it."""
    levels = [level for level in map(as_level, stated_levels(kip, producer)) if level is not None]
    if kip.confidential and not any(levels):
        levels.append(producer.level_of_the_unread)
    levels = levels or [producer.riservatezza_default]
    for text in _misspelt_levels(kip, producer):
        levels.append(producer.level_of_the_unread if (level := as_level(text)) is None else level)
    return max(*levels, typology.confidentiality if typology else 0)


def doubts_on_the_level(kip: Kip, producer: Producer) -> Iterator[str]:
    levels = set(map(as_level, stated_levels(kip, producer))) - {None}
    if len(levels) > 1:
        yield "L'indice dà più livelli di riservatezza: vale il più alto"
    if kip.confidential and levels == {0}:
        yield "L'indice dà il livello di riservatezza 0, ma dice anche che è riservato: è trattato come riservato"
    for text in _misspelt_levels(kip, producer):
        if as_level(text) is None:
            yield f"Il livello di riservatezza {quoted(text)} non è un numero: il pacchetto è trattato come riservato"


def _misspelt_levels(kip: Kip, producer: Producer) -> list[str]:
    """Those under a name such as `LivelloRiservatezza`, where the producer's is `livello_di_riservatezza`."""
    exact, loose = producer.riservatezza_metadato.casefold(), plain_name(producer.riservatezza_metadato)
    return [value for name, value in kip.metadata if plain_name(name) == loose and name.casefold() != exact]


def specific_data_problems(kip: Kip, typology: Typology) -> list[IndexProblem]:
    if kip.dialect is Dialect.SINCRO:
        return []
    problems = []
    if kip.dialect is not Dialect.MODIFICATION:
        problems += specific_data.check(kip.specific_data, typology.specific_data, typology.specific_data_xsd)
    for document in kip.documents:
        if document.specific_data is not None:
            problems += specific_data.check(document.specific_data, typology.document_data, typology.document_data_xsd)
    return problems
