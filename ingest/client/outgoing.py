"""What is sent: an index and the files that it names, found on disk."""

import datetime
import re
import secrets
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from aip.keys import Key
from digip import hashing
from digip.xmltools import printable
from ingest.client.errors import CannotSend
from ingest.dialects import encoding, proprietary, writer
from ingest.dialects.problems import InvalidIndex
from ingest.kip import Component, Dialect, Submitter

_ROOT = re.compile(
    rb"(?:[^<]++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>)*+"
    rb"<(UnitaDocumentaria|UnitaDocAggAllegati|UnitaArchivistica)[\s>]",
    re.DOTALL,
)
# What file managers and office suites leave in a folder, and the receipts that we save.
_CLUTTER = re.compile(r"\..*|~\$.*|thumbs\.db|desktop\.ini|__MACOSX|Rd[CV]_[0-9a-f-]{36}\.xml(\.p7m)?", re.IGNORECASE)
_REGISTER = "DIGIP"


@dataclass(frozen=True, slots=True)
class Attachment:
    id: str
    name: str
    path: Path


@dataclass(frozen=True, slots=True)
class OutgoingSip:
    index: bytes
    dialect: Dialect
    version: str
    key: Key
    attachments: tuple[Attachment, ...] = ()
    missing: tuple[str, ...] = ()
    """Names of the files that the index declares and that were not found."""
    new_edition: bool = False
    remarks: tuple[str, ...] = ()
    """What was assumed or left out, for the sender to read."""


@dataclass(frozen=True, slots=True)
class Account:
    """What our service knows of a user."""

    submitter: Submitter
    typologies: dict[str, tuple[str, ...]]
    """Each typology of units, with the names of its specific data."""


@dataclass(frozen=True, slots=True)
class Details:
    """What describes plain files. Whatever is left empty gets a default."""

    submitter: Submitter | None = None
    number: str = ""
    year: int | None = None
    register: str = ""
    typology: str = ""
    subject: str = ""
    date: datetime.date | None = None
    confidential: bool = False
    org_unit: str = ""
    classification: str = ""
    specific_data: tuple[tuple[str, str], ...] = ()
    registration: writer.Registration | None = None
    author: str = ""


def files_in(paths: Iterable[Path], skipped: Callable[[Path], None] = lambda path: None) -> list[Path]:
    """The files given, and those under the folders given, each once and in order."""
    found: dict[Path, Path] = {}
    for path in paths:
        if not (path.is_file() or path.is_dir()):
            raise CannotSend(f"{path} is not a file or a folder.")
        for file in _walk(path, skipped) if path.is_dir() else [path]:
            found.setdefault(file.parent.resolve() / file.name, file)
    if not found:
        raise CannotSend("There is no file to send.")
    return list(found.values())


def index_among(files: Iterable[Path]) -> Path | None:
    indexes = [file for file in files if file.suffix.lower() == ".xml" and _ROOT.match(_head(file))]
    if len(indexes) > 1:
        raise CannotSend(f"{indexes[0]} and {indexes[1]} are both indexes. Send one SIP at a time, or use --plain.")
    return indexes[0] if indexes else None


def from_index(index: Path, files: Sequence[Path], new_edition: bool = False) -> OutgoingSip:
    """A ready index, sent byte for byte: the service judges it. Its files are among `files`, or else beside it."""
    data = index.read_bytes()
    try:
        decoded = encoding.decode(data)
        kip = proprietary.read(proprietary.parse(decoded.data, decoded.encoding))
    except InvalidIndex as error:
        raise CannotSend(f"{index} cannot be read. {error}") from error
    if new_edition and kip.dialect is not Dialect.FASCICOLO:
        raise CannotSend("Only a fascicolo has editions. A unit is changed by a UnitaDocAggAllegati index.")
    others = [file for file in files if file != index] or [file for file in index.parent.iterdir() if file.is_file()]
    by_name = defaultdict(list)
    for file in others:
        by_name[_name(file).casefold()].append(file)
    attachments, missing = [], []
    for component in kip.file_components():
        suffix = Path(component.name).suffix
        spellings = (component.name, component.id, component.id + suffix, f"{component.id}_{component.name}")
        if candidates := [file for spelling in spellings for file in by_name.get(spelling.casefold(), ())]:
            attachments.append(Attachment(component.id, component.name, _choose(component, candidates)))
        else:
            missing.append(component.name or component.id)
    used = {index, *(attachment.path for attachment in attachments)}
    remarks = tuple(f"Left out, because the index does not list it: {file}" for file in files if file not in used)
    return OutgoingSip(
        data, kip.dialect, kip.version, kip.key, tuple(attachments), tuple(missing), new_edition, remarks
    )


def from_files(files: Sequence[Path], details: Details, account: Account | None) -> OutgoingSip:
    """A unit whose main document is the first file. With no `account`, `details` must name submitter and typology."""
    known = account.typologies if account else {}
    submitter = details.submitter or (account and account.submitter)
    typology = details.typology or next(iter(known), "")
    if not submitter or not typology:
        raise CannotSend(
            "The producer has no typology of units: ask its administrator for one."
            if account
            else "This service does not describe its users: give --ambiente, --ente, --struttura and --typology."
        )
    order = next((names for name, names in known.items() if name.casefold() == typology.casefold()), ())
    now = datetime.datetime.now().astimezone()
    number = details.number or f"{now:%m%d-%H%M%S}-{secrets.token_hex(3)}"
    unit = writer.Unit(
        submitter=submitter,
        key=Key(number, details.year or (details.date or now).year, details.register or _REGISTER),
        typology=typology,
        subject=details.subject or _name(files[0]),
        date=details.date or now.date(),
        files=tuple(writer.PlainFile(_name(file), hashing.of_file(file)) for file in files),
        confidential=details.confidential,
        org_unit=details.org_unit,
        classification=details.classification,
        specific_data=tuple(
            sorted(details.specific_data, key=lambda item: order.index(item[0]) if item[0] in order else -1)
        ),
        registration=details.registration,
        author=details.author,
    )
    try:
        index = writer.write(unit)
    except InvalidIndex as error:
        raise CannotSend(f"These values make no valid index. {error}") from error
    attachments = tuple(Attachment(writer.component_id(n), _name(file), file) for n, file in enumerate(files))
    remarks = [] if details.date else [f"No --date: the record is dated today, {unit.date}."]
    if not details.typology and len(known) > 1:
        remarks.append(f"No --typology: of the producer's {len(known)}, it is sent as {typology}.")
    return OutgoingSip(index, Dialect.UNIT, writer.VERSION, unit.key, attachments, remarks=tuple(remarks))


def _walk(folder: Path, skipped: Callable[[Path], None]) -> Iterator[Path]:
    for path in sorted(folder.iterdir(), key=_natural_order):
        if _CLUTTER.fullmatch(path.name) or not (path.is_file() or (path.is_dir() and not path.is_symlink())):
            skipped(path)
        elif path.is_dir():
            yield from _walk(path, skipped)
        else:
            yield path


def _natural_order(path: Path) -> tuple[bool, str]:
    return path.is_dir(), re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), path.name.casefold())


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8192).replace(b"\x00", b"")


def _name(path: Path) -> str:
    """A name that an old share holds in a code page is read as Windows would show it."""
    name = encoding.text_of(path.name.encode(errors="surrogateescape"))
    return unicodedata.normalize("NFC", printable(name).strip())


def _choose(component: Component, candidates: list[Path]) -> Path:
    """Of several files with the right name, the one with the declared hash."""
    if len(set(candidates)) == 1:
        return candidates[0]
    if declared := hashing.read(component.hash, component.algorithm):
        for file in candidates:
            if hashing.of_file(file, declared[0]) == declared[1]:
                return file
    raise CannotSend(
        f"Several files could be {component.name}, and no hash tells them apart: {candidates[0]}, {candidates[-1]}."
    )
