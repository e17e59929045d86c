"""Makes a SIP of another conservator's package. Every file is kept as it is; what is amiss is reported, not refused."""

import posixpath
import re
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from django.conf import settings
from django.utils import timezone
from lxml import etree

from aip.making import indexes
from digip import hashing, xmltools
from digip.producers.models import Producer
from digip.registry import lookup
from digip.xmltools import Element
from digip.zips.reader import Archive, Member
from ingest.dialects import sincro
from ingest.dialects.encoding import text_of
from ingest.dialects.problems import InvalidIndex
from ingest.flusso import unpacking
from ingest.flusso.models import Anomaly, Deposit
from ingest.flusso.preingest import index, packaging, safeguards
from ingest.flusso.unpacking import Locator, NoIndex, Unpacked
from ingest.kip import Caveat, Topic
from ingest.submission import ReceivedFile
from ingest.transformations import programs, stylesheets
from sincro import model

WRONG_HASH = "L'hash è diverso da quello nell'indice del precedente conservatore"
UNREADABLE_HASH = "L'hash nell'indice del precedente conservatore manca o non è verificabile"
MISSING_FILE = "Il file è elencato nell'indice del precedente conservatore, ma manca nel pacchetto"
MISSING_METADATA = "Il file dei metadati esterni manca nel pacchetto: metadati non importati"
RENAMED_FILE = "Il file ha un nome diverso da quello nell'indice del precedente conservatore, ma lo stesso hash"
EMPTY_FILE = "Il file è vuoto"
UNTELLING_NAME = "Il nome del file non ne indica il formato"
DIFFERING_COPY = "La copia in chiaro dell'indice è diversa da quella firmata, che è stata usata"
UNREADABLE_LEVEL = "Il livello di riservatezza non è un numero: il pacchetto ha il livello più alto"
_XSLT_SECONDS = 60
_TELLING = re.compile(rb"(?:riservat|(?:temp[oi]|anni|periodo|durata).{0,7}conservazione).{0,30}", re.IGNORECASE)
_MOST_TELLING = 10_000


def convert(archive: Archive, deposit: Deposit, scratch: Path) -> Unpacked:
    """Notes in `deposit`, without saving it, the old index's name and what was found."""
    producer = deposit.producer
    chosen, old = unpacking.find_index(archive, _candidates(archive, producer.import_indice_regex))
    located, renamed = _locate(archive, chosen, old)
    # What looks like a desktop's clutter is content if the old index lists it.
    members = dict.fromkeys((*archive.members, *filter(None, located.values())))
    files = {member: unpacking.extract(archive, member, str(n), scratch) for n, member in enumerate(members, 1)}

    metadata = ExternalMetadata(producer.import_xslt, scratch)
    for file in (info.external for info in old.more_infos if info.external):
        metadata.bring_in(file.path or file.id, files[member] if (member := located[file]) else None)
    kept = safeguards.read(
        [*(each for info in old.more_infos for each in info.embedded), *metadata.originals], producer
    )
    findings = [
        *(Anomaly(file.path or file.id, MISSING_FILE) for file in old.files if not located[file]),
        *(found for file, member in located.items() if member for found in _check_hash(file, member, files[member])),
        *renamed,
        *(Anomaly(member.path, DIFFERING_COPY) for member in unpacking.differing_copies(archive, chosen)),
        *metadata.findings,
        *([Anomaly(chosen.path, UNREADABLE_LEVEL)] if kept.has_unread_level else []),
        *_odd_files(members),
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
        confidentiality=None if kept.level is None else (producer.riservatezza_metadato, kept.level),
        retention_years=kept.years,
    )
    entries = [index.Listed(file.id, member.path, _new_hash(file, producer)) for member, file in files.items()]
    checked = {chosen, *located.values()}
    return Unpacked(
        index.write(heading, old, entries, metadata.elements),
        tuple(files.values()),
        packaging.write(deposit, heading, old, [member.path for member in members if member not in checked]),
        tuple(Caveat(Topic.IMPORT, f"{each.message.rstrip('.')}: [{each.path}]") for each in deposit.findings),
    )


def _locate(
    archive: Archive, chosen: Member, old: model.Index
) -> tuple[dict[model.File, Member | None], list[Anomaly]]:
    """The member of each entry. An export may have garbled a name, so a path that leads nowhere gets a second try."""
    locator, entries = Locator(archive, chosen), [*old.files, *old.external_files]
    located = dict(zip(entries, locator.find_all(entries), strict=True))
    lost, taken, renamed = [file for file in located if file.path and not located[file]], set(located.values()), []
    nameless = [replace(file, id="", path="", spellings=()) for file in lost]
    for file, member in zip(lost, locator.find_all(nameless), strict=True):
        if member and member not in taken:
            located[file] = member
            renamed.append(Anomaly(member.path, RENAMED_FILE))
    return located, renamed


def _odd_files(members: Iterable[Member]) -> Iterator[Anomaly]:
    registry = lookup.current()
    for member in members:
        if not member.size:
            yield Anomaly(member.path, EMPTY_FILE)
        elif not registry.named(posixpath.splitext(member.name)[1]):
            yield Anomaly(member.path, UNTELLING_NAME)


class ExternalMetadata:
    """The content of the files of metadata, after the producer's stylesheet, by the path that the old index gives."""

    def __init__(self, stylesheet: str, scratch: Path) -> None:
        self._stylesheet, self._scratch = stylesheet, scratch
        self._seen: set[str] = set()
        self._room = settings.MAX_INDEX_BYTES // 4  # The new index must hold them, and the old one's metadata too.
        self.elements: dict[str, Element] = {}
        self.originals: list[Element] = []
        """As they came. What was not brought in is here as its words that may speak of secrecy or retention."""
        self.findings: list[Anomaly] = []

    def bring_in(self, path: str, file: ReceivedFile | None) -> None:
        if path in self._seen:
            return
        self._seen.add(path)
        if file is None:
            self.findings.append(Anomaly(path, MISSING_METADATA))
        elif file.size > self._room:
            self.findings.append(Anomaly(path, "Metadati esterni non importati: superano lo spazio nell'indice"))
            self.originals.append(_telling_words(file))
        else:
            self._room -= file.size
            try:
                original = sincro.parse_xml(file.path.read_bytes())
            except InvalidIndex as error:
                self.findings.append(Anomaly(path, f"Metadati esterni non importati. {error}"))
                self.originals.append(_telling_words(file))
            else:
                self.originals.append(original)
                self.elements[path] = self._transformed(path, original)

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
            self.findings.append(Anomaly(path, message))
            return element


def _telling_words(file: ReceivedFile) -> Element:
    found: list[bytes] = []
    element, tail = etree.Element("Metadati"), b""
    with file.path.open("rb") as stream:
        for chunk in hashing.chunks(stream):
            text = tail + chunk.replace(b"\x00", b"")  # Without its zeros, UTF-16 is near enough.
            found += _TELLING.findall(text)[: _MOST_TELLING - len(found)]
            tail = text[-100:]
    element.text = xmltools.printable(" ".join(map(text_of, found)))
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


def _check_hash(listed: model.File, member: Member, file: ReceivedFile) -> Iterator[Anomaly]:
    declared = unpacking.read_hash(listed.hash)
    if declared is None:
        yield Anomaly(member.path, UNREADABLE_HASH, f"{listed.hash.function} {listed.hash.value[:200]}".strip())
    elif (computed := _digest(file, declared[0])) != declared[1]:
        yield Anomaly(member.path, WRONG_HASH, " ".join(declared), f"{declared[0]} {computed}")


def _earlier_import(deposit: Deposit) -> Iterator[Anomaly]:
    same = Deposit.objects.filter(producer=deposit.producer, folder=deposit.folder, sha256=deposit.sha256)
    if earlier := same.filter(outcome__in=("OK", "WARN")).first():
        yield Anomaly(deposit.name, f"Lo stesso pacchetto è già stato importato con il SIP {earlier.uuid}")
