"""Checks on the index."""

import re
from collections.abc import Iterable, Iterator

from django.conf import settings

from aip.keys import Kind
from ingest.checks import caller
from ingest.checks.case import Case, Code, Failure
from ingest.dialects import proprietary
from ingest.dialects.encoding import EMPTY
from ingest.dialects.problems import IndexProblem, InvalidIndex, capped, quoted, shorten
from ingest.kip import Caveat, Dialect, Topic
from ingest.meaning import description
from ingest.models import Sip

INVALID = "Indice di versamento non valido"
_VERSIONS_WITH_ORG_UNITS = ("1.6", "1.1", "2.0")
# UTF-8 that was once read in a code page, and the mark of a letter that was lost.
_GARBLED = re.compile(r"[ÂÃ][\x80-\xbf]|[a-z]Ã(?!\w)|â[€\x80]|\ufffd")


def invalid(problems: Iterable[IndexProblem]) -> Iterator[Failure]:
    return (Failure(Code.INDEX, INVALID, str(problem), problem.element, problem.line) for problem in capped(problems))


def is_valid(case: Case) -> Iterator[Failure]:
    submission, reader = case.submission, case.submission.protocol.reader
    if not submission.index or submission.index.isspace():
        yield Failure(Code.INDEX, EMPTY)
        return
    if len(submission.index) > settings.MAX_INDEX_BYTES:
        limit = f"L'indice supera il limite di {settings.MAX_INDEX_BYTES} byte (DIGIP_MAX_INDEX_BYTES)."
        yield Failure(Code.INDEX, INVALID, limit)
        return
    try:
        case.index = reader.decode(submission.index, submission.charset)
        case.kip = reader.load(case.index.data, case.index.encoding, case.producer)
    except InvalidIndex as error:
        case.kip = error.partial
        yield from invalid(error.problems)
    else:
        yield from invalid(_misplaced(case))


def _misplaced(case: Case) -> Iterator[IndexProblem]:
    if not (kip := case.kip):
        return
    operation = case.submission.operation
    if operation and kip.dialect is not operation.dialect:
        yield IndexProblem(f"questo servizio accetta un indice {operation.dialect}", kip.dialect, kip.source.sourceline)
    elif kip.dialect not in case.submission.protocol.versions:
        what = "le unità archivistiche" if kip.kind is Kind.FASCICOLO else "gli indici di questo tipo"
        yield IndexProblem(f"{what} si versano solo via REST", kip.dialect, kip.source.sourceline)
    # A schema's limit is not enough: SInCRO has none, and NFC makes some letters three.
    for part, column, element in (
        (kip.key.number, Sip._meta.get_field("number"), "ID"),
        (kip.key.register, Sip._meta.get_field("register"), "TipoRegistro"),
    ):
        if len(part) > (longest := column.max_length or 0):
            yield IndexProblem(f"la chiave supera {longest} caratteri", element)


def text_is_legible(case: Case) -> Iterator[Caveat]:
    """Text garbled before it came, or an index that mixes two encodings, cannot be put right without a guess."""
    for name, value in case.kip.metadata if case.kip else ():
        if not value.isascii() and (found := _GARBLED.search(value)):
            around = quoted(value[max(found.start() - 20, 0) : found.end() + 20])
            text = f"<{shorten(name)}> sembra alterato da un errore di codifica, ed è conservato così: {around}"
            yield Caveat(Topic.VALUES, text)
            return


def version_matches(case: Case) -> Iterator[Failure]:
    kip, submission = case.kip, case.submission
    if not kip:
        return
    if submission.version is None or not submission.operation:
        yield from caller.unsupported(kip.version, kip.dialect, submission.origin)
    if submission.version is not None and kip.version != submission.version:
        detail = f"L'indice dichiara la versione [{kip.version[:20]}], il campo VERSIONE [{submission.version[:20]}]."
        yield Failure(Code.VERSION, "Versione non supportata", detail, "Versione")


def typology_is_configured(case: Case) -> Iterator[Failure]:
    kip = case.kip
    if not kip or case.typology or case.may_inherit_typology:
        return
    kind = "AIC" if kip.kind is Kind.FASCICOLO else "AIP"
    names = case.producer.typologies.filter(is_active=True, kind=kind).values_list("name", flat=True)[:20]
    yield Failure(
        Code.TYPOLOGY,
        f"La tipologia [{kip.typology[:254]}] non è configurata per [{case.producer.name}]",
        f"Tipologie {kind} configurate: {', '.join(names) or 'nessuna'}.",
        "TipologiaUnitaArchivistica" if kip.kind is Kind.FASCICOLO else "TipologiaUnitaDocumentaria",
    )


def org_unit_is_configured(case: Case) -> Iterator[Failure | Caveat]:
    kip = case.kip
    if not kip or not kip.org_unit:
        return
    if case.modifies:
        if not (case.org_unit and case.org_unit.code.casefold() == kip.org_unit.casefold()):
            text = f"L'unità organizzativa [{kip.org_unit}] è ignorata: una modifica ha quella del suo documento"
            yield Caveat(Topic.INDEX, text)
    elif not case.org_unit and (kip.version in _VERSIONS_WITH_ORG_UNITS or kip.dialect is Dialect.SINCRO):
        text = f"L'unità organizzativa [{kip.org_unit}] non è configurata per [{case.producer.name}]"
        yield Failure(Code.ORG_UNIT, text, element="CodiceUnitaOrganizzativa")


def has_what_its_typology_requires(case: Case) -> Iterator[Failure]:
    if case.kip and case.typology and case.typology.require_allegato_5:
        yield from invalid(proprietary.omissions(case.kip.source))


def specific_data_match(case: Case) -> Iterator[Failure]:
    if not case.kip:
        return
    if case.typology:
        yield from invalid(description.specific_data_problems(case.kip, case.typology))
    if case.submission.packaging:  # another conservator's package cannot be corrected: PRE-INGEST gives it a level
        return
    # Ignoring a level that we cannot read could show a confidential record to everyone.
    yield from invalid(
        IndexProblem(
            f"[{text[:40]}] non è un livello: atteso un intero da 0 in su", case.producer.riservatezza_metadato
        )
        for text in description.stated_levels(case.kip, case.producer)
        if description.as_level(text) is None
    )
