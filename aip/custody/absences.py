"""What the archive says it holds, and does not. Without this, a folder lost with the database would leave no trace.

Each line of an elenco, a serie, the journal and the register needs its record, or the order that disposed of it.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

from django.db.models import Count, Exists, F, Func, OuterRef, Q, QuerySet, Subquery, TextField, Value
from django.db.models.functions import Cast

from aip.custody import reports
from aip.custody.models import Audit, Fault
from aip.custody.problems import CopyProblem
from aip.disposal.documents import ORDER
from aip.disposal.models import Action, Step
from aip.elenchi.models import Elenco
from aip.models import Aip
from aip.serie.models import Edition
from digip import xmltools
from digip.journal.models import Event, Link
from digip.producers.models import Producer
from digip.questions import question
from digip.storage import reading
from digip.storage.models import Holding
from digip.storage.records import BadRecord

# Each is journalled with the folder that bears its subject's name.
_BEGINNINGS = {
    "RECEIVED": "il SIP",
    "SUBMITTED": "il SIP",
    "NUOVA_VERSIONE": "l'AIP",
    "ELENCO": "l'elenco",
    "SERIE": "la versione di serie",
}
_HASH = re.compile(rb"[0-9a-f]{64,}")


def absent(where: str, what: str) -> CopyProblem:
    """A producer may read it, so `what` names a record by its UUID or hash, never by its key."""
    return CopyProblem(Fault.ABSENT, where, detail=f"Manca {what}.")


def in_documents() -> Iterator[CopyProblem]:
    yield from _in_elenchi(Elenco.objects.all())
    yield from _in_serie(Edition.objects.all())
    yield from _in_journal()


@question("ingest.losses.rebuilders")
def sought(*, unfinished: bool) -> Iterator[CopyProblem]:
    """What do you miss? With `unfinished`, also among the files of what is still on its way."""
    raise NotImplementedError


def in_other_layers(*, unfinished: bool) -> Iterator[CopyProblem]:
    return chain.from_iterable(sought.ask(unfinished=unfinished))


def of(producer: Producer) -> list[CopyProblem]:
    """What its own elenchi and serie list."""
    elenchi, editions = Elenco.objects.filter(producer=producer), Edition.objects.filter(producer=producer)
    return [*_in_elenchi(elenchi), *_in_serie(editions)]


def has_folder(uuid_field: str, holdings: QuerySet[Holding] | None = None) -> Exists:
    """Whether a folder bears that UUID, in any round. One that was disposed of keeps its row, by its order."""
    name = _part(_part(F("path"), "/", 5), ".", 1)
    named = (Holding.objects.all() if holdings is None else holdings).alias(name=name)
    return Exists(named.filter(name=Cast(OuterRef(uuid_field), TextField())))


def _part(text: F | Func, separator: str, position: int) -> Func:
    return Func(text, Value(separator), Value(position), function="split_part", output_field=TextField())


def _in_elenchi(elenchi: QuerySet[Elenco]) -> Iterator[CopyProblem]:
    for elenco in elenchi.alias(present=Count("places")).filter(present__lt=F("count")).iterator():
        key, found = elenco.unsigned.key, None
        with suppress(BadRecord):
            found = reading.record_of(key.rpartition("/")[0])
        if found is None:
            yield _unchecked(key)
            continue
        listed = found[0].data["aips"]
        # In this order: a disposal that commits in between is then seen.
        known = set(map(str, Aip.objects.filter(uuid__in=listed).values_list("uuid", flat=True)))
        ordered = Event.objects.filter(Exists(_orders().filter(at=OuterRef("at"))), action="disposal")
        known.update(map(str, ordered.filter(subject__in=listed).values_list("subject", flat=True)))
        for line, uuid in enumerate(listed, 1):
            if uuid not in known:
                yield absent(f"{key}, riga {line}", f"l'AIP {uuid}, che nessun ordine di scarto riporta")
    numbers: dict[str, set[int]] = {}
    for slug, number in elenchi.values_list("producer__slug", "number").iterator():
        numbers.setdefault(slug, set()).add(number)
    for slug, taken in numbers.items():
        for number in sorted(set(range(1, max(taken))) - taken):
            yield absent(f"{slug}/, elenco {number}", f"l'elenco n. {number}, mentre ne esistono di successivi")


def _in_serie(editions: QuerySet[Edition]) -> Iterator[CopyProblem]:
    for edition in editions.alias(present=Count("lines")).filter(present__lt=F("count")).iterator():
        try:
            lacking = _lines_of(edition)
            for digest in edition.lines.values_list("aip__index_hash", flat=True).iterator():
                lacking.pop(digest, None)
            for digest in _disposed_since(edition):
                lacking.pop(digest, None)
        except OSError:
            yield _unchecked(edition.unsigned.key)
            continue
        restored = Aip.objects.filter(producer=edition.producer_id, index_hash__in=list(lacking))
        for digest in restored.values_list("index_hash", flat=True):
            del lacking[digest]
        for digest, where in lacking.items():
            yield absent(where, f"l'AIP con l'impronta dell'indice {digest}, che nessun ordine di scarto riporta")


def _lines_of(edition: Edition) -> dict[str, str]:
    """Where each index's hash stands."""
    return {
        digest.text or "": f"{volume.key}, riga {line}"
        for volume in edition.volumes
        for line, digest in enumerate(xmltools.parse(reading.read(volume.key, volume.sha256)).iter("HashIndiceAIP"), 1)
    }


def _disposed_since(edition: Edition) -> Iterator[str]:
    """The hashes that the sealed orders give."""
    for order in _orders().filter(folder__startswith=f"{edition.producer.slug}/", at__gt=edition.created_at):
        listing = reading.read(f"{order.folder}/{ORDER}", order.hashes[ORDER])
        yield from (digest.decode() for digest in _HASH.findall(listing))


def _orders() -> QuerySet[Step]:
    return Step.objects.filter(action=Action.ORDER)


def _unchecked(key: str) -> CopyProblem:
    return CopyProblem(
        Fault.UNCHECKED, key, detail="Il catalogo non ha tutte le sue righe, e non si può leggere quali."
    )


def _in_journal() -> Iterator[CopyProblem]:
    done = Event.objects.filter(outcome="COMPLETE")
    for event in done.filter(~has_folder("subject"), action__in=_BEGINNINGS).iterator():
        yield _journalled(event, f"{_BEGINNINGS[event.action]} {event.subject}")

    # An operator's restore, or a disposal, gives a SIP a further folder.
    unclosed = Holding.objects.exclude(state=Holding.State.CLOSED)
    no_aip = ~Exists(Aip.objects.filter(sip=OuterRef("subject"))) & ~has_folder("subject", unclosed)
    for event in done.filter(no_aip, has_folder("subject"), action="ARCHIVED").iterator():
        yield _journalled(event, f"l'AIP del SIP {event.subject}")

    for model in (Elenco, Edition):
        for action, field, what in (("FIRMA", "signed", "la firma"), ("MARCA", "stamp", "la marca temporale")):
            without = Subquery(model.objects.filter(**{f"{field}__isnull": True}).values("uuid"))
            for event in done.filter(action=action, subject__in=without):
                yield _journalled(event, f"{what} di {event.subject}")

    no_step = ~Exists(Step.objects.filter(at=OuterRef("at")))
    for event in done.filter(no_step, action__in=("disposal", "legal-hold")).order_by("at").distinct("at"):
        yield _journalled(event, "un atto di scarto" if event.action == "disposal" else "un atto di blocco legale")

    no_report = ~Exists(Audit.objects.filter(~Q(finished_at=None), uuid=OuterRef("subject")))
    for event in Event.objects.filter(no_report, action="audit", message__startswith=reports.JOURNALLED):
        yield _journalled(event, f"il rapporto di verifica {event.subject}")


def _journalled(event: Event, what: str) -> CopyProblem:
    return absent(f"giornale, {event.at.isoformat()}, {event.action} {event.subject}", what)


def in_chain() -> Iterator[CopyProblem]:
    """For a rebuild. An audit finds the same when it goes through the links."""
    orphans = Link.objects.exclude(previous="").filter(~Exists(Link.objects.filter(digest=OuterRef("previous"))))
    for previous in orphans.values_list("previous", flat=True):
        yield absent(f"giornale, anello {previous}", "il volume del giornale che termina con questo anello")
