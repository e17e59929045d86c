"""Reads a producer's list of organisational units (Spec §8) from a CSV, as spreadsheets really save it."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

from digip.producers.text import Undecodable, decode, tidy
from digip.producers.units_csv_errors import BadCsv

_DELIMITERS = ";\t,|"
_LENGTHS = {"code": 1024, "name": 1024, "ipa": 100}
# Tried in order: "Codice Univoco Ufficio IPA" is no code, and "Codice struttura" is no name.
_HEADINGS = {
    "ipa": re.compile(r".*\bipa\b.*|cuu|cod\w* uni\w*( ufficio| ou| uo)"),
    "code": re.compile(r"(cod|codice|code|sigla|id)( (?!fiscale|postale|aoo|ente|amm).*)?|.* code"),
    "name": re.compile(
        r"(nome|name|denominazione|descrizione)( (?!resp|dirig|refer|aoo|ente|amm).*)?|.* name"
        r"|struttura|ufficio|unit[aà]( organizzativa)?"
    ),
}
_IPA_CODE = re.compile(r"[0-9A-Z]{6}")

Line = tuple[int, list[str]]


@dataclass(frozen=True, slots=True)
class UnitRow:
    code: str
    name: str
    ipa: str = ""


def read_units(data: bytes) -> list[UnitRow]:
    """Raises `BadCsv`. With no header, the columns are code, name, IPA code."""
    lines = _table(_text(data))
    header = next((line for line in lines[:20] if len(_columns(line[1])) > 1), None)
    if header:
        columns, width = _columns(header[1]), len(header[1])
        if missing := {"code", "name"} - columns.keys():
            raise BadCsv(header[0], f"no {missing.pop()} column")
        lines = [line for line in lines if line[0] > header[0] and line[1] != header[1]]
    else:
        columns, width = {"code": 0, "name": 1, "ipa": 2}, 3
        lines = _without_header(lines)
    units: dict[str, tuple[int, UnitRow]] = {}
    for number, cells in lines:
        unit = _unit(number, cells, columns, width)
        first, known = units.setdefault(unit.code.lower(), (number, unit))
        if known != unit:
            raise BadCsv(number, "repeated", unit.code[:60], first)
    if not units:
        raise BadCsv(None, "empty")
    return [unit for _, unit in units.values()]


def _text(data: bytes) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise BadCsv(None, "workbook")
    try:
        return decode(data).replace("\ufeff", "")
    except Undecodable as error:
        raise BadCsv(error.line, "encoding") from error


def _table(text: str) -> list[Line]:
    """The rows that hold something, split by the delimiter that fits most of them."""
    delimiters = _DELIMITERS
    if hint := re.match(r'"?sep=(.)[^\r\n]*', text, re.IGNORECASE):
        delimiters, text = hint[1], text[hint.end() :]
    delimiter = max(delimiters, key=lambda each: sum(len(cells) > 1 for _, cells in _lines(text, each)))
    lines = list(_lines(text, delimiter))
    margin = min((next(place for place, cell in enumerate(cells) if cell) for _, cells in lines), default=0)
    return [(number, cells[margin:]) for number, cells in lines]


def _lines(text: str, delimiter: str) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            # A quote that never closes swallows the rows after it.
            if sum(delimiter in piece for cell in row for piece in cell.splitlines()[1:]) and len(row) < 3:
                row = ["\x00"]
            cells = [re.sub(r'^="(.*)"$', r"\1", tidy(cell)) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise BadCsv(number, "unreadable") from error


def _columns(cells: list[str]) -> dict[str, int]:
    """Where each value is, if this row is a header."""
    columns: dict[str, int] = {}
    for place, cell in enumerate(cells):
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell[:100])
        words = " ".join(re.findall(r"[^\W_]+", spaced.lower()))
        if field := next((field for field, heading in _HEADINGS.items() if heading.fullmatch(words)), None):
            columns.setdefault(field, place)
    coded = any(re.search(r"\d", cells[place]) for place in columns.values())
    return {} if coded else columns


def _without_header(lines: list[Line]) -> list[Line]:
    while lines and len(lines[0][1]) == 1 and re.search(r" |[a-z]{4}", lines[0][1][0]):
        lines = lines[1:]  # a title
    pairs = [cells for _, cells in lines if len(cells) > 1]
    if sum(" " in cells[0] for cells in pairs) > sum(" " in cells[1] for cells in pairs):
        raise BadCsv(lines[0][0], "names first")
    # A name may be six capitals too, but has no digit.
    codes_only = all(len(cells) == 2 and _IPA_CODE.fullmatch(cells[1]) for cells in pairs)
    if codes_only and any(not cells[1].isalpha() for cells in pairs):
        raise BadCsv(lines[0][0], "no name column")
    ipa_first = all(_IPA_CODE.fullmatch(cells[0]) for cells in pairs)
    for number, cells in lines:
        if len(cells) > 3:
            raise BadCsv(number, "no header", len(cells))
        if len(cells) == 3 and (" " in cells[2] or (ipa_first and not _IPA_CODE.fullmatch(cells[2]))):
            raise BadCsv(number, "not ipa", cells[2][:60])
    return lines


def _unit(number: int, cells: list[str], columns: dict[str, int], width: int) -> UnitRow:
    if re.search(r"[\x00-\x1f]", "".join(cells)):
        raise BadCsv(number, "unreadable")
    if len(cells) > width:
        raise BadCsv(number, "too wide", len(cells), width)
    found = {field: cells[place] if place < len(cells) else "" for field, place in columns.items()}
    for field, value in found.items():
        if not value and field != "ipa":
            raise BadCsv(number, f"no {field}")
        if len(value) > _LENGTHS[field]:
            raise BadCsv(number, "too long", columns[field] + 1, _LENGTHS[field])
        if re.fullmatch(r"\d([.,]\d+)?E\+\d+", value):
            raise BadCsv(number, "number", value)
    return UnitRow(**found)
