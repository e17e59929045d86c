"""Makes a SIP of another conservator's package. Every file is kept as it is; what is amiss is reported, not refused."""

import re
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

from django.conf import settings
from django.utils import timezone
from lxml import etree

from aip import indexes
from digip import hashing, xmltools
from digip.producers.models import Producer
from digip.xmltools import Element
from digip.zips.reader import Archive, Member
from ingest import description
from ingest.dialects import sincro
from ingest.dialects.problems import InvalidIndex
from ingest.flusso import unpacking
from ingest.flusso.models import Deposit, Finding
from ingest.flusso.preingest import index, packaging
from ingest.flusso.unpacking import Locator, NoIndex, Unpacked
from ingest.submission import ReceivedFile
from ingest.transformations import programs, stylesheets
from sincro import model

WRONG_HASH = "L'hash è diverso da quello nell'indice del precedente conservatore"
UNREADABLE_HASH = "L'hash nell'indice del precedente conservatore manca o non è verificabile"
MISSING_FILE = "Il file è elencato nell'indice del precedente conservatore, ma manca nel pacchetto"
MISSING_METADATA = "Il file dei metadati esterni manca nel pacchetto: metadati non importati"
_XSLT_SECONDS = 60


def convert(archive: Archive, deposit: Deposit, scratch: Path) -> Unpacked:
    """Notes in `deposit`, without saving it, the old index's name and what was found."""
    producer = deposit.producer
    chosen, old = unpacking.find_index(archive, _candidates(archive, producer.import_indice_regex))
    locator = Locator(archive, chosen)
    listed = [(file, locator.find(file)) for file in (*old.files, *old.external_files)]
    # What looks like a desktop's clutter is content if the old index lists it.
    members = dict.fromkeys((*archive.members, *(member for _, member in listed if member)))
    files = {member: unpacking.extract(archive, member, str(n), scratch) for n, member in enumerate(members, 1)}

    metadata = ExternalMetadata(producer.import_xslt, scratch)
    for file in (info.external for info in old.more_infos if info.external):
        member = locator.find(file)
        metadata.bring_in(file.path or file.id, files[member] if member else None)
    findings = [
        *(Finding(file.path or file.id, MISSING_FILE) for file in old.files if not locator.find(file)),
        *(finding for file, member in listed if member for finding in _check_hash(file, member, files[member])),
        *metadata.findings,
        *_earlier_import(deposit),
    ]
    deposit.old_index = chosen.path
    deposit.finding_list = [
        {name: xmltools.printable(text) for name, text in asdict(finding).items()}
        for finding in dict.fromkeys(findings)
    ]

    heading = index.Heading(
        key=f"IMPORT_{deposit.uuid}",
        package_name=deposit.name,
        typology=producer.import_tipologia,
        conservator=settings.CONSERVATOR_NAME,
        time=timezone.localtime(),
        confidentiality=_confidentiality(old, producer),
    )
    entries = [index.Listed(file.id, member.path, _new_hash(file, producer)) for member, file in files.items()]
    new_index = index.write(heading, old, entries, metadata.elements)
    return Unpacked(new_index, tuple(files.values()), packaging.write(deposit, heading, old))


class ExternalMetadata:
    """The content of the files of metadata, after the producer's stylesheet, by the path that the old index gives."""

    def __init__(self, stylesheet: str, scratch: Path) -> None:
        self._stylesheet, self._scratch = stylesheet, scratch
        self._seen: set[str] = set()
        self._room = settings.MAX_INDEX_BYTES // 4  # The new index must hold them, and the old one's metadata too.
        self.elements: dict[str, Element] = {}
        self.findings: list[Finding] = []

    def bring_in(self, path: str, file: ReceivedFile | None) -> None:
        if path in self._seen:
            return
        self._seen.add(path)
        if file is None:
            self.findings.append(Finding(path, MISSING_METADATA))
        elif file.size > self._room:
            self.findings.append(Finding(path, "Metadati esterni non importati: superano lo spazio nell'indice"))
        else:
            self._room -= file.size
            try:
                self.elements[path] = self._transformed(path, sincro.parse_xml(file.path.read_bytes()))
            except InvalidIndex as error:
                self.findings.append(Finding(path, f"Metadati esterni non importati. {error}"))

    def _transformed(self, path: str, element: Element) -> Element:
        if not self._stylesheet:
            return element
        try:
            with TemporaryDirectory(dir=self._scratch) as folder:
                result = stylesheets.apply(self._stylesheet, etree.tostring(element), Path(folder), _XSLT_SECONDS)
                if result.stat().st_size > self._room:
                    raise programs.Failed("il risultato supera lo spazio nell'indice")
                return sincro.parse_xml(result.read_bytes())
        except (programs.Failed, InvalidIndex) as error:
            said = error.said if isinstance(error, programs.Failed) else ""
            message = f"Metadati esterni importati senza la trasformazione XSLT, che è fallita: {error} {said}".strip()
            self.findings.append(Finding(path, message))
            return element


def _candidates(archive: Archive, expression: str) -> list[Member]:
    if not expression:
        return unpacking.xml_members(archive)
    pattern = re.compile(expression, re.IGNORECASE)
    found = [member for member in archive.members if pattern.fullmatch(member.name) or pattern.fullmatch(member.path)]
    if not found:
        raise NoIndex(f"Nessun file dello ZIP ha un nome che corrisponde a IMPORT_INDICE_REGEX: {expression}")
    return found


def _digest(file: ReceivedFile, algorithm: str) -> str:
    return file.sha256 if algorithm == hashing.SHA256 else hashing.of_file(file.path, algorithm)


def _new_hash(file: ReceivedFile, producer: Producer) -> model.Hash:
    return indexes.spelled(_digest(file, producer.algoritmo_hash), producer)


def _check_hash(listed: model.File, member: Member, file: ReceivedFile) -> Iterator[Finding]:
    # The length tells the algorithm even where an index names the wrong one.
    declared = hashing.read(listed.hash.value, listed.hash.function) or hashing.read(listed.hash.value)
    if declared is None:
        yield Finding(member.path, UNREADABLE_HASH, f"{listed.hash.function} {listed.hash.value[:200]}".strip())
    elif (computed := _digest(file, declared[0])) != declared[1]:
        yield Finding(member.path, WRONG_HASH, " ".join(declared), f"{declared[0]} {computed}")


def _earlier_import(deposit: Deposit) -> Iterator[Finding]:
    same = Deposit.objects.filter(producer=deposit.producer, folder=deposit.folder, sha256=deposit.sha256)
    if earlier := same.filter(outcome__in=("OK", "WARN")).first():
        yield Finding(deposit.name, f"Lo stesso pacchetto è già stato importato con il SIP {earlier.uuid}")


def _confidentiality(old: model.Index, producer: Producer) -> tuple[str, int] | None:
    """An AIP from another DigiP states its level, which must not drop on the way in."""
    stated = (
        element.findtext("LivelloDiRiservatezza", "").strip()
        for info in old.more_infos
        for element in info.embedded
        if element.tag == "MetadatiConservazione"
    )
    level = max(filter(None, map(description.as_level, stated)), default=0)
    return (producer.riservatezza_metadato, level) if level > producer.riservatezza_default else None
