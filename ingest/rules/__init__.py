"""The Quality Assurance rules of Spec §11."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from django.conf import settings
from django.utils import timezone

from digip.formats.identification import identify
from digip.localising import iso_time
from digip.producers.models import Severity
from digip.storage.scratch import scratch_if_needed
from digip.xmltools import printable
from ingest.kip import Caveat, Topic
from ingest.meaning import description, doubts
from ingest.meaning.declared_hash import mismatch
from ingest.models import VALID
from ingest.rules import formats, signatures, viruses
from ingest.rules.package import Package
from ingest.rules.results import Findings, Notice, Result

MOST_LISTED = 100
"""Findings of one rule that the RdV spells out."""


@dataclass(frozen=True, slots=True)
class Rule:
    name: str
    code: str
    findings: Callable[[Package], Findings]
    success: str
    parameters: Callable[[Package], str] = lambda package: ""
    """What else its definition depends on."""


def _index(package: Package) -> Findings:
    """The schema held at receipt; a modification's typology may only have become known since."""
    return map(str, description.specific_data_problems(package.kip, package.typology))


def _hashes(package: Package) -> Findings:
    for file in package.files:
        if not file.component.hash:
            yield Notice(f"Controllo non eseguito sul file [{file.name}]: l'indice non ne dichiara l'hash")
        elif computed := mismatch(file.component, file.sha256, file.opened):
            yield (
                f"L'hash del file [{file.name}] non coincide con quello del descrittore: "
                f"nell'indice [{file.component.hash}], calcolato [{computed}]"
            )


def _signatures(package: Package) -> Findings:
    yield from signatures.faults(package)
    yield from map(Notice, signatures.notices(package))


def _signature_profile(package: Package) -> str:
    return package.producer.profilo_verifica_firma


def _strays(package: Package) -> Iterator[Caveat]:
    for name in package.not_preserved:
        yield Caveat(
            Topic.FILES, f"Il file [{name}], ricevuto con un versamento di soli metadati, non è stato conservato"
        )


RULES = (
    Rule("XSD", "001", _index, "L'indice è valido", lambda package: f"{package.kip.dialect} {package.kip.version}"),
    Rule("FORMATO_METADATI", "003", formats.as_declared, "Ogni file è nel formato dichiarato"),
    Rule("FORMATO_FILE", "002", formats.acceptable, "Ogni file è in un formato accettato", formats.accepted_names),
    Rule("CONTROLLO_HASH", "007", _hashes, "Ogni file corrisponde all'hash dichiarato"),
    Rule("VERIFICA_FIRMA", "009", _signatures, "Nessun file ha firme non valide", _signature_profile),
    Rule("VIRUS_CHECK", "008", viruses.findings, "Nessun virus rilevato"),
)


def detect(package: Package) -> None:
    with scratch_if_needed() as scratch:
        for file in package.files:
            # A file with no extension takes its declared format for one, which tells a CSV from other text.
            hint = file.name if "." in file.name else f".{file.component.format}"
            with file.opened() as path:
                file.facts["format"] = identify(path, hint, scratch, settings.MAX_ENVELOPE_DEPTH).as_json()


def apply(package: Package, caveats: Iterable[Caveat] = ()) -> list[Result]:
    """The rules, then a warning for each topic that has caveats. `caveats` are those of the channel and the checks."""
    doubted = doubts.about(package.kip, package.producer, package.received_at)
    found = dict.fromkeys([*package.kip.caveats, *doubted, *caveats, *_strays(package)])
    warnings = [
        _warning(topic, texts) for topic in Topic if (texts := [each.text for each in found if each.topic is topic])
    ]
    return [_apply(rule, package) for rule in (*RULES, *warnings)]


def _warning(topic: Topic, texts: list[str]) -> Rule:
    return Rule(topic.value, VALID, lambda package: map(Notice, texts), "")


def _apply(rule: Rule, package: Package) -> Result:
    started, severity = iso_time(timezone.now()), package.typology.severity(rule.name)
    definition = f"{rule.name} {severity} {rule.parameters(package)}".strip()
    found = list(rule.findings(package))
    faults = [each for each in found if isinstance(each, str)]
    warnings = [each.text for each in found if isinstance(each, Notice) and each.warns]
    remarks = [each.text for each in found if isinstance(each, Notice) and not each.warns]
    if warnings and not faults:
        severity = Severity.WARNING
    message = "; ".join([*_shortened(faults + warnings or [rule.success]), *_shortened(remarks)])
    passed = not (faults or warnings)
    return Result(
        rule.name,
        severity,
        rule.code,
        passed,
        printable(message),
        printable(definition),
        started,
        iso_time(timezone.now()),
    )


def _shortened(texts: list[str]) -> list[str]:
    more = len(texts) - MOST_LISTED
    return [*texts[:MOST_LISTED], f"altre segnalazioni non elencate: {more}"] if more > 0 else texts
