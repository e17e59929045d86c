"""Which SIPs a file in RDV is about, whatever it has been renamed to. An RdC has a row for each ZIP of its name."""

import codecs
import csv
import re
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from django.db import transaction

from digip.database import locks
from digip.producers.models import Producer
from digip.producers.shared_folders import SharedFolders
from digip.web.csv import chunks

HEADER = ("Date/Time", "Soggetto produttore", "Nome SIP", "ID SIP", "Data Versamento", "Codice Esito", "Messaggio")
UNKNOWN = ""
"""The subject of a row or file that names no SIP."""

_UUID = "[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
ABOUT_A_ZIP = re.compile(r"RDC_(.*)\.csv", re.DOTALL)
ABOUT_A_SIP = re.compile(rf"(?:RDV|AVVISO)_({_UUID})\.")
_IN_THE_TEXT = re.compile(rf"(?:<Uuid>|\nID SIP: )({_UUID})".encode())
_FIRST_LINE = b"".join(chunks(HEADER, []))
_HEAD_BYTES = 256 * 1024


@dataclass(frozen=True, slots=True)
class Row:
    subject: str
    line: bytes


@dataclass(frozen=True, slots=True)
class Reply:
    subjects: frozenset[str]
    rows: tuple[Row, ...] | None = None
    """None unless it is an RdC."""

    def about(self, subjects: Container[str]) -> list[Row]:
        return [row for row in self.rows or () if row.subject in subjects]

    def not_about(self, subjects: Container[str]) -> list[Row]:
        return [row for row in self.rows or () if row.subject not in subjects]


def read(path: Path) -> Reply | None:
    """None unless it is a plain file."""
    if path.is_symlink() or not path.is_file():
        return None
    if named := ABOUT_A_SIP.match(path.name):
        return Reply(frozenset([named[1]]))
    with suppress(FileNotFoundError), path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
        if head.startswith(_FIRST_LINE) or ABOUT_A_ZIP.fullmatch(path.name):
            lines = (head + stream.read()).removeprefix(codecs.BOM_UTF8).splitlines()
            rows = tuple(row_of(line) for line in lines if line and not line.startswith(HEADER[0].encode()))
            return Reply(frozenset(row.subject for row in rows) or frozenset([UNKNOWN]), rows)
        found = _IN_THE_TEXT.search(head)
        return Reply(frozenset([found[1].decode() if found else UNKNOWN]))
    return None


def may_be_named(reply: Reply, name: str) -> bool:
    """A file must not pass for another SIP's answer, nor take the place of an RdC."""
    if named := ABOUT_A_SIP.match(name):
        return reply.rows is None and reply.subjects == {named[1]}
    return reply.rows is not None or not ABOUT_A_ZIP.fullmatch(name)


def row_of(line: bytes) -> Row:
    text = line.decode(errors="replace")
    with suppress(csv.Error, IndexError):
        if re.fullmatch(_UUID, subject := next(csv.reader([text], delimiter=";"))[HEADER.index("ID SIP")]):
            return Row(subject, line)
    # On a share, a spreadsheet may have saved it again in its own way.
    named = set(re.findall(_UUID, text))
    return Row(named.pop() if len(named) == 1 else UNKNOWN, line)


def new_row(cells: Iterable[object]) -> Row:
    on_one_line = (" ".join(str(cell).splitlines()) for cell in cells)
    return row_of(b"".join(chunks(HEADER, [on_one_line])).removeprefix(_FIRST_LINE).rstrip(b"\r\n"))


def rdc_of(rows: Iterable[Row]) -> bytes:
    return _FIRST_LINE + b"".join(row.line + b"\r\n" for row in rows)


def rewrite(folders: SharedFolders, path: Path, rows: list[Row]) -> None:
    """With no rows left, the file goes. The caller holds `changing`."""
    if rows:
        folders.publish(path, [rdc_of(rows)])
    else:
        path.unlink(missing_ok=True)


@contextmanager
def changing(producer: Producer) -> Iterator[None]:
    """SIP and IMPORT may each add a row to one RdC, while a user or a disposal takes another out."""
    with transaction.atomic():
        locks.lock_until_commit(f"rdc:{producer.pk}")
        yield
