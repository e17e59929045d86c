"""The Quality Assurance rules of Spec §11."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass

from django.utils import timezone

from digip import hashing
from digip.formats.identification import identify
from digip.producers.models import Severity
from ingest import description
from ingest.declared_hash import mismatch
from ingest.rules.package import Package
from ingest.rules.results import Result


@dataclass(frozen=True, slots=True)
class Rule:
    name: str
    code: str
    faults: Callable[[Package], Iterator[str]]


def _index(package: Package) -> Iterator[str]:
    """The schema held at receipt; a modification's typology may only have become known since."""
    return map(str, description.specific_data_problems(package.kip, package.typology))


def _hashes(package: Package) -> Iterator[str]:
    for file in package.files:
        if computed := mismatch(file.component, file.sha256, file.opened):
            yield (
                f"L'hash del file [{file.component.name}] non coincide con quello del descrittore: "
                f"nell'indice [{file.component.hash}], calcolato [{computed}]"
            )


RULES = (Rule("XSD", "001", _index), Rule("CONTROLLO_HASH", "007", _hashes))


def detect(package: Package) -> None:
    for file in package.files:
        with file.opened() as path:
            file.facts["format"] = asdict(identify(path, file.component.name))


def apply(package: Package) -> list[Result]:
    results = [_apply(rule, package.typology.severity(rule.name), package) for rule in RULES]
    if package.not_preserved:
        notice = f"File ricevuti con soli metadati e non conservati: {', '.join(package.not_preserved[:20])}"
        results.append(_apply(Rule("FILE_NON_CONSERVATI", "000", lambda _: iter([notice])), Severity.WARNING, package))
    return results


def _apply(rule: Rule, severity: Severity, package: Package) -> Result:
    started = _now()
    faults = list(rule.faults(package))
    digest = hashing.of_bytes(f"{rule.name} {severity}".encode())
    message = "; ".join(faults) or "Regola superata"
    return Result(rule.name, severity, rule.code, not faults, message, digest, started, _now())


def _now() -> str:
    return timezone.localtime().isoformat(timespec="milliseconds")
