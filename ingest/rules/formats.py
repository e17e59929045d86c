"""FORMATO_METADATI and FORMATO_FILE: is each file what the index says, and is that a format we accept?"""

from digip.formats.format import Format
from digip.registry import lookup
from digip.registry.lookup import Registry
from digip.registry.models import Fitness
from ingest.dialects.sincro import IMPORTED
from ingest.kip import Dialect
from ingest.rules.package import Package, PackageFile
from ingest.rules.results import Findings, Notice


def as_declared(package: Package) -> Findings:
    """PRE-INGEST declares each file's extension, and nobody can rename a file of another conservator's package."""
    return _as_notices(_undeclared(package)) if _is_import(package) else _undeclared(package)


def acceptable(package: Package) -> Findings:
    """What was already preserved elsewhere is refused only by a typology that lists its formats."""
    is_lenient = not package.typology.formats and _is_import(package)
    return _as_notices(_unacceptable(package)) if is_lenient else _unacceptable(package)


def _is_import(package: Package) -> bool:
    is_its_typology = package.typology.name.casefold() == package.producer.import_tipologia.casefold()
    kip = package.kip
    return is_its_typology and kip.dialect is Dialect.SINCRO and kip.source.find(f".//{IMPORTED}") is not None


def _as_notices(findings: Findings) -> Findings:
    return (Notice(each) if isinstance(each, str) else each for each in findings)


def _undeclared(package: Package) -> Findings:
    registry = lookup.current()
    for file in package.files:
        found, suffix = file.format, _known_suffix(registry, file)
        declared = suffix if lookup.says_nothing(file.component.format) else file.component.format
        if not declared:
            yield Notice(f"Controllo non eseguito sul file [{file.name}]: l'indice non ne dichiara il formato")
        elif not registry.describes(declared, found):
            yield (
                f"Il formato [{_label(registry, found)}] del file allegato [{file.name}] non corrisponde "
                f"al formato [{declared}] dichiarato nel file descrittore xml del SIP"
            )
        elif not registry.describes(declared, found, exactly=True):
            yield Notice(f"Il file [{file.name}] è dichiarato [{declared}], ma non risulta avere quel profilo")
        elif suffix and not registry.describes(suffix, found):
            yield Notice(f"Il file [{file.name}] è [{_label(registry, found)}], ma ha l'estensione [{suffix}]")


def _unacceptable(package: Package) -> Findings:
    registry = lookup.current()
    for file in package.files:
        for layer in file.format.layers():
            entry, label = registry.entry_of(layer), registry.label(layer)
            if not registry.accepts(layer, package.typology.formats):
                yield f"Il file [{file.name}] non è valido: il tipo [{label}] non è un formato accettato"
            elif entry and entry.fitness == Fitness.DEPRECATED:
                yield Notice(
                    f"Il tipo [{label}] del file [{file.name}] è sconsigliato: ne è garantita solo l'integrità"
                )
            for warning in layer.warnings:
                yield Notice(f"File [{file.name}]: {warning}")


def accepted_names(package: Package) -> str:
    return ", ".join(package.typology.formats) or "formati idonei alla conservazione"


def _known_suffix(registry: Registry, file: PackageFile) -> str:
    """Empty for the `12` of `Determina n.12`."""
    _, dot, suffix = file.component.name.rpartition(".")
    return suffix if dot and registry.named(suffix) else ""


def _label(registry: Registry, found: Format) -> str:
    return " contenente ".join(dict.fromkeys(registry.label(layer) for layer in found.layers()))
