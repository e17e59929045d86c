"""What the seals in a folder say its files must be. They outrank the folder's record and the database."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

from cryptography import x509
from django.conf import settings
from django.utils import translation

from aip.contents import Part
from aip.custody import own_envelopes
from aip.custody.models import Fault
from aip.custody.problems import CopyProblem, Digest
from aip.making import building
from aip.verification import signatories
from aip.verification.findings import Rejected
from aip.verification.signers import SealChecker
from digip import hashing, xmltools
from digip.signatures.signing.signatories import Signatory
from digip.storage.records import CLOSING, Record
from digip.xmltools import Element

Json = dict[str, Any]

_UNKNOWN_SIGNER = (
    "La firma è integra, ma il suo certificato non è tra quelli ammessi a sigillare per questa installazione. "
    "Se lo è stato, va aggiunto con `digip signatories --add`."
)


@dataclass(slots=True)
class Claims:
    digests: dict[str, Digest] = field(default_factory=dict)
    """By storage key. It may name files of other folders that no seal of their own covers."""
    listed: dict[str, str] = field(default_factory=dict)
    """For an elenco, the hash of each index by its URN."""
    journal_end: str = ""
    """For a volume of the journal, its last link."""
    problems: list[CopyProblem] = field(default_factory=list)
    signers: set[Signatory] = field(default_factory=set)
    """Gathered only when adopting."""


class ClaimsReader:
    def __init__(
        self,
        path: str,
        record: Record,
        read: Callable[[str], bytes | None],
        roots: tuple[x509.Certificate, ...],
        *,
        adopting: bool = False,
    ) -> None:
        """`read` gives a file of the folder as its record describes it, or None if no copy has that.

        `roots` are the certificates of the installation's seals. When `adopting`, they are the authorities above them.
        """
        self._adopting = adopting
        self._path, self._record, self._read, self._roots = path, record, read, roots
        self._said = Claims()

    def testimony(self) -> Claims:
        files, data = self._record.files, self._record.data
        try:
            if building.INDEX in files:  # It lists the RdV and its seal too.
                if index := self._opened(building.INDEX) if building.SEAL in files else self._read(building.INDEX):
                    self._take_index(xmltools.parse(index), data["aip"])
            elif data.get("signed"):
                self._take_signed(data["signed"]["key"])
            else:
                self._take_others()
        except (ValueError, KeyError, TypeError) as error:
            self._object(CLOSING, f"Non corrisponde all'indice sigillato ({type(error).__name__}: {error}).")
        return self._said

    def _opened(self, name: str) -> bytes | None:
        if (envelope := self._read(f"{name}.p7m")) is None:
            return None
        try:
            content, signer = own_envelopes.opened_with_signer(envelope, self._roots)
        except own_envelopes.Broken:
            self._object(f"{name}.p7m", "Il sigillo non è integro.")
            return None
        except own_envelopes.UnknownSigner:
            self._object(f"{name}.p7m", _UNKNOWN_SIGNER)
            return None
        if self._adopting:
            self._said.signers.add(Signatory(signer.der))
        self._said.digests[f"{self._path}/{name}"] = Digest(hashing.of_bytes(content))
        return content

    def _take_index(self, root: Element, aip: Json) -> None:
        entries = {entry["path"]: entry for entry in aip["entry_list"]}
        for path, digest in _files_in(root):
            entry = entries[path]
            if digest.algorithm == hashing.SHA256 and digest.value != entry["sha256"]:
                self._object(CLOSING, f"L'indice sigillato dà un'altra impronta per {entry['key']}.")
            # An earlier version's files are checked with its own index, unless this one has hashed them anew.
            is_rehashed = not aip["sip"] and digest.algorithm != hashing.SHA256
            if is_rehashed or (entry["sip"] == (aip["sip"] or "") and entry["part"] != Part.SOURCE):
                self._said.digests[entry["key"]] = digest

    def _take_signed(self, key: str) -> None:
        """An elenco or a serie. A person may have signed it, with any program, so the general verifier judges it."""
        folder, _, name = key.rpartition("/")
        if folder != self._path or (signed := self._read(name)) is None:
            return
        try:
            with translation.override("it"):
                _, root, signatures = SealChecker(None, settings.SCRATCH_FOLDER).intact(name, signed)
        except Rejected:
            self._object(name, "La firma non è integra.")
            return
        signers = signatories.of_document(root, signatures)
        known = signatories.known()
        unknown = [each for each in signers if each.fingerprint not in known.fingerprints(each.scope)]
        if self._adopting:
            self._said.signers.update(unknown)
        elif unknown or not signers:
            self._object(name, _UNKNOWN_SIGNER)
            return
        if "aip" in self._record.data:
            self._take_index(root, self._record.data["aip"])
        for line in root.iterfind("ContenutoAnalitico/IndiceAIP"):
            self._said.listed[line.findtext("UrnIndiceAIP", "")] = line.findtext("HashIndiceAIP", "")

    def _take_others(self) -> None:
        """A negative RdV, a report, a volume of the journal. A sealed JSON statement may vouch for more files."""
        for name in self._record.files:
            if f"{name}.p7m" in self._record.files and (content := self._opened(name)) and name.endswith(".json"):
                statement = json.loads(content)
                self._said.journal_end = statement.get("ultimo_anello", "")
                for other, sha256 in statement.get("impronte_sha256", {}).items():
                    self._said.digests[f"{self._path}/{other}"] = Digest(sha256)

    def _object(self, name: str, detail: str) -> None:
        self._said.problems.append(CopyProblem(Fault.SEAL, f"{self._path}/{name}", detail=detail))


def _files_in(index: Element) -> Iterator[tuple[str, Digest]]:
    """Read directly: the SInCRO reader would take as long as all the rest of a small package's audit."""
    namespace = str(index.tag).rpartition("}")[0] + "}"
    for group in index.iterchildren(f"{namespace}FileGroup"):
        for file in group.iterchildren(f"{namespace}File"):
            path, declared = file.iterchildren(f"{namespace}Path", f"{namespace}Hash")
            if (found := hashing.read(declared.text or "")) is None:
                raise ValueError(declared.text)
            yield unquote(path.text or ""), Digest(found[1], found[0])
