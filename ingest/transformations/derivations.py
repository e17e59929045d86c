"""The files that a typology asks to derive from a SIP, and how each is made."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

from django.conf import settings
from lxml import etree

from digip import hashing
from digip.formats.format import Format
from digip.formats.identification import identify
from digip.registry import lookup
from digip.signatures import envelopes
from ingest.rules.package import Package, PackageFile
from ingest.transformations import converters, stylesheets
from ingest.transformations.converters import Converter
from ingest.transformations.programs import Failed

_ENVELOPES = [kind.mime for kind in envelopes.Kind]


@dataclass(frozen=True, slots=True)
class Derivation:
    source: str
    """The ID of the component that it is made from; empty for the index."""
    stored: str
    """Its name in the archive."""
    name: str
    by: str
    """What made it, for the AIP's index."""
    title: str
    """For the journal, which names no file."""
    make: Callable[[Path], Path]
    """Makes it in an empty folder. Raises Failed."""


def planned(package: Package) -> Iterator[Derivation]:
    if xslt := package.typology.xslt:
        suffix, index = stylesheets.suffix(xslt), etree.tostring(package.kip.source, encoding="UTF-8")
        by = f"Foglio di stile XSLT con impronta SHA-256 {hashing.of_bytes(xslt.encode())}"
        make = partial(stylesheets.apply, xslt, index, seconds=settings.TRANSFORMATION_TIMEOUT)
        yield Derivation("", f"index-xslt.{suffix}", f"IndiceSip-XSLT.{suffix}", by, "XSLT dell'indice", make)
    for converter in dict.fromkeys(map(converters.named, package.typology.conversions)):
        yield from _conversions(package, converter)


def _conversions(package: Package, converter: Converter) -> Iterator[Derivation]:
    registry, by = lookup.current(), f"Conversione {converter.name}"
    tag = hashing.of_bytes(converter.name.encode())[:8]
    for position, file in enumerate(package.files, 1):
        document = _document(file.format)
        if registry.is_among(document, converter.sources) and not registry.is_among(document, [converter.target]):
            stem = PurePosixPath(envelopes.inner_name(file.name)).stem
            stored, name = f"derived-{position:05}-{tag}.{converter.suffix}", f"{stem}.{converter.suffix}"
            make = partial(_convert, converter, file)
            yield Derivation(file.component.id, stored, name, by, f"{by} del file n. {position}", make)


def _document(found: Format) -> Format:
    """What is left when the envelopes are taken off."""
    return _document(found.contents[0]) if found.mime in _ENVELOPES and found.contents else found


def _convert(converter: Converter, file: PackageFile, folder: Path) -> Path:
    registry = lookup.current()
    suffix = "".join(filter(str.isalnum, registry.label(_document(file.format)).partition("/")[0])).lower()
    with file.opened() as path, envelopes.opened(path, folder, settings.MAX_ENVELOPE_DEPTH) as envelope:
        result = converter.convert(envelope.content or path, suffix, folder)
    if not registry.is_among(identify(result), [converter.target]):
        raise Failed(f"il risultato non è in formato {converter.target}")
    return result
