"""The ways in which a seal reaches an index that does not bear it: an elenco, a serie or a fascicolo."""

import posixpath
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from aip.naming import ELENCO_PREFIX, FASCICOLI_FOLDER, SERIE_FOLDER, VOLUME_PREFIX, unsealed_name
from aip.verification.documents import Document, OpenPackage
from aip.verification.findings import Fault, Rejected, Remark
from aip.verification.report import Chain, Cover
from digip import hashing, xmltools
from digip.xmltools import Element
from sincro import validation
from sincro.errors import Unreadable
from sincro.reader import read

# ParER spells it one way in its file names and the other in its URNs.
_ELENCO = (ELENCO_PREFIX, "ElencoIndiceAIP")
_IN_ELENCO = "ContenutoAnalitico/IndiceAIP/HashIndiceAIP"
_IN_VOLUME = "ContenutoAnaliticoVolume/UnitaDocumentaria/HashIndiceAIP"
# Only here: elsewhere in the index stands metadata that the producer wrote.
_IN_FASCICOLO = "{*}SelfDescription/{*}MoreInfo/{*}EmbeddedMetadata/ContenutoFascicolo/Presente/HashIndiceAIP"

Digest = tuple[str, str]
"""An algorithm and a value in hex."""


def check_index(evidence: OpenPackage, document: Document) -> None:
    try:
        problems = validation.problems(document.root)
    except Unreadable as error:
        raise Rejected(Remark(Fault.INVALID, document.path, str(error))) from error
    if problems:
        evidence.report(Fault.INVALID, document.path, str(problems[0]))


class Chains:
    def __init__(self, evidence: OpenPackage, index: bytes, earlier: Iterable[str], folder: str = "") -> None:
        """`earlier` are the paths of the indexes that this one replaces. `folder` is where it stands."""
        self._package, self._index, self._earlier = evidence, index, list(earlier)
        self._homes = sorted({"", folder})
        self._folders: dict[str, set[str]] = defaultdict(set)
        for path in self._package.members:
            if path not in self._package.accounted and unsealed_name(path).endswith(".xml"):
                self._folders[posixpath.dirname(path)].add(unsealed_name(path))

    def covers(self) -> Iterator[Cover]:
        for home in self._homes:
            for elenco in self._elenchi(home, self._index):
                yield Cover(Chain.ELENCO, (elenco.path,), elenco.signings)
        followers: dict[str, Callable[[str], list[Cover]]] = {
            SERIE_FOLDER: self._serie,
            FASCICOLI_FOLDER: self._fascicolo,
        }
        for folder in sorted(self._folders):
            if follow := followers.get(posixpath.dirname(folder)):
                with self._reporting():
                    yield from follow(folder)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """A chain ends at its first broken link; the others are still followed."""
        try:
            yield
        except Rejected as rejected:
            self._package.findings.append(rejected.finding)

    def _named(self, folder: str, prefix: str | tuple[str, ...]) -> list[str]:
        return sorted(path for path in self._folders.get(folder, ()) if posixpath.basename(path).startswith(prefix))

    def _elenchi(self, folder: str, index: bytes) -> list[Document]:
        """Those in `folder` whose accepted seal covers `index`."""
        found = []
        for name in self._named(folder, _ELENCO):
            with self._reporting():
                elenco = self._package.document(name)
                _require_valid(elenco, "elenco-indici-aip.xsd")
                if not _lists(_digests(elenco.root, _IN_ELENCO), index):
                    raise Rejected(Remark(Fault.NOT_IN_ELENCO, elenco.path))
                if not elenco.has_seal:
                    raise Rejected(Remark(Fault.NO_SEAL, elenco.path))
                found += [elenco] if elenco.signings else []
        return found

    def _aggregation(self, folder: str, companions: list[str]) -> Document:
        """The index of a serie or a fascicolo. Any further document in its folder is left unaccounted for."""
        names = sorted(self._folders[folder].difference(companions), key=lambda name: ("/IndiceAIP" not in name, name))
        if not names:
            self._package.accounted |= {path for path in self._package.members if posixpath.dirname(path) == folder}
            raise Rejected(Remark(Fault.NO_AGGREGATION_INDEX, folder))
        document = self._package.document(names[0])
        check_index(self._package, document)
        return document

    def _serie(self, folder: str) -> list[Cover]:
        volumes = self._named(folder, VOLUME_PREFIX)
        self._package.accounted.update(volumes[:1])
        serie = self._aggregation(folder, volumes)
        if not serie.has_seal:
            raise Rejected(Remark(Fault.NO_SEAL, serie.path))
        if not volumes or volumes[0] not in self._package.members:
            raise Rejected(Remark(Fault.NO_VOLUME, folder))
        content = self._package.members.read(volumes[0])
        listed = (hashing.read(file.hash.value, file.hash.function) for file in read(serie.root).files)
        if not _lists(set(filter(None, listed)), content):
            raise Rejected(Remark(Fault.VOLUME_NOT_IN_SERIE, volumes[0]))
        volume = self._package.document(volumes[0])
        _require_valid(volume, "volume-serie.xsd")
        self._require_member(volume, _IN_VOLUME, Fault.NOT_IN_VOLUME)
        return [Cover(Chain.SERIE, (volume.path, serie.path), serie.signings)] if serie.signings else []

    def _fascicolo(self, folder: str) -> list[Cover]:
        names = self._named(folder, _ELENCO)
        fascicolo = self._aggregation(folder, names)
        covers = [Cover(Chain.FASCICOLO, (fascicolo.path,), fascicolo.signings)] if fascicolo.signings else []
        plain = unsealed_name(fascicolo.path)
        for elenco in self._elenchi(folder, fascicolo.content):
            covers.append(Cover(Chain.FASCICOLO, (plain, elenco.path), elenco.signings))
        if not (names or fascicolo.has_seal):
            raise Rejected(Remark(Fault.NO_SEAL, fascicolo.path))
        self._require_member(fascicolo, _IN_FASCICOLO, Fault.NOT_IN_FASCICOLO)
        return covers

    def _require_member(self, document: Document, where: str, fault: Fault) -> None:
        digests = _digests(document.root, where)
        if not _lists(digests, self._index):
            in_order = any(_lists(digests, self._package.members.read(path)) for path in self._earlier)
            raise Rejected(Remark(Fault.EARLIER_VERSION if in_order else fault, document.path))


def _digests(root: Element, where: str) -> set[Digest]:
    return set(filter(None, (hashing.read("".join(element.itertext())) for element in root.iterfind(where))))


def _lists(digests: set[Digest], content: bytes) -> bool:
    algorithms = {algorithm for algorithm, _ in digests}
    return any((algorithm, hashing.of_bytes(content, algorithm)) in digests for algorithm in algorithms)


def _require_valid(document: Document, schema_name: str) -> None:
    schema = xmltools.schema(schema_name)
    if not schema.validate(document.root):
        raise Rejected(Remark(Fault.INVALID, document.path, schema.error_log[0].message))
