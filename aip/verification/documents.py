"""The documents of a package that carry its seals, and the account of what has been checked."""

from collections.abc import Iterable
from dataclasses import dataclass

from aip.naming import stamp_name
from aip.verification import envelopes
from aip.verification.findings import Fault, Rejected, Remark
from aip.verification.members import Members
from aip.verification.report import Signing
from aip.verification.signers import SealChecker
from digip.xmltools import Element

_ENVELOPES = (".p7m", ".p7m.tsd", ".tsd", ".p7m.m7m", ".m7m")


@dataclass(frozen=True, slots=True)
class Document:
    """An XML document, as `name.xml`, in an envelope such as `name.xml.p7m`, or both."""

    path: str
    """The file that bears the seal, if there is one."""
    content: bytes
    root: Element
    signings: tuple[Signing, ...] = ()
    """Empty unless the seal is intact and its signer accepted."""
    has_seal: bool = False


class OpenPackage:
    """Whatever is not in `accounted` at the end does not belong to the package."""

    def __init__(self, members: Members, examiner: SealChecker) -> None:
        self.members, self.examiner = members, examiner
        self.findings: list[Remark] = []
        self.accounted: set[str] = set()

    def report(self, fault: Fault, path: str = "", detail: str = "") -> None:
        self.findings.append(Remark(fault, path, detail))

    def document(self, name: str) -> Document:
        """Reports what is wrong with its seal, and prefers the sealed text. Raises `Rejected` if there is no text."""
        envelope = self._first(name + spelt for end in _ENVELOPES for spelt in (end, end.upper()))
        self.accounted |= {name, envelope or name}
        plain = self.members.read(name) if name in self.members else None
        root = None if plain is None else envelopes.xml_of(plain)
        has_seal = bool(envelope) or (root is not None and envelopes.is_signed(root))
        if has_seal:
            try:
                return self._sealed(name, envelope or name, plain)
            except Rejected as rejected:
                if root is None:
                    raise
                self.findings.append(rejected.finding)
        if plain is None or root is None:
            raise Rejected(Remark(Fault.INVALID, name))
        envelopes.remove_signatures(root)
        return Document(name, plain, root, has_seal=has_seal)

    def _first(self, paths: Iterable[str]) -> str | None:
        return next((path for path in paths if path in self.members), None)

    def _sealed(self, name: str, path: str, plain: bytes | None) -> Document:
        stamp = None
        marca = stamp_name(name)
        if stamp_path := self._first([marca, *_respelt(marca), f"{path}.tsr"]):
            self.accounted.add(stamp_path)
            stamp = stamp_path, self.members.read(stamp_path)
        sealed = self.examiner.examine(path, self.members.read(path), stamp)
        self.findings += sealed.findings
        if plain is not None and plain != sealed.content:
            self.report(Fault.NOT_AS_SEALED, name)
        return Document(path, sealed.content, sealed.root, sealed.signings, has_seal=sealed.has_seal)


def _respelt(path: str) -> list[str]:
    return [path.replace("IndiceAIP", "IndiciAIP"), path.replace("IndiciAIP", "IndiceAIP")]
