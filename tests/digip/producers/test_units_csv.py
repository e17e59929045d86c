import contextlib
import csv
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from digip.producers.units_csv import UnitRow, read_units

UNITS = [UnitRow("001", "Attività produttive, commercio", "AAA111"), UnitRow("TEC", "Viabilità", "")]
HEADER = "Codice struttura;Nome della struttura;Codice Univoco Ufficio IPA\r\n"
ROWS = "001;Attività produttive, commercio;AAA111\r\nTEC;Viabilità;\r\n"


@pytest.mark.parametrize(
    "codec", ["utf-8", "utf-8-sig", "cp1252", "cp850", "mac-roman", "utf-16", "utf-16-le", "utf-16-be"]
)
def test_every_encoding_that_excel_offers(codec):
    assert read_units((HEADER + ROWS).encode(codec)) == UNITS


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "sep=;\n" + HEADER + ROWS,
        "Elenco delle strutture, anno 2026;;\r\n;;\r\n" + HEADER + ";;\r\n" + ROWS + "\r\n;;\r\n",
        "Elenco delle strutture;;\r\n" + ROWS,
        (HEADER + ROWS).replace(";", "\t"),
        (HEADER + ROWS).replace("\r\n", "\r"),
        (HEADER + ROWS).replace(";", " ; ").replace("ità p", "ita\u0300\xa0p"),
        HEADER + ROWS + HEADER + ROWS,
        'code,name,ipa\n"=""001""","Attività produttive,\ncommercio",AAA111\nTEC,Viabilità\n',
        "N.;IPA;Responsabile;Denominazione;CodiceStruttura\n1;AAA111;x;Attività produttive, commercio;001\n"
        "2;;;Viabilità;TEC",
        "".join(f";{line}\n" for line in ROWS.splitlines()),
    ],
)
def test_every_layout_gives_the_same_units(text):
    assert read_units(text.encode()) == UNITS


def test_a_unit_called_like_a_heading_is_not_a_header():
    assert read_units(b"COD-1;Ufficio\nB;Tributi\n") == [UnitRow("COD-1", "Ufficio"), UnitRow("B", "Tributi")]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "lists no unit"),
        (HEADER.encode(), "lists no unit"),
        (b"PK\x03\x04", "save it as CSV"),
        (b"A;Uno\n\n;Due\n", "Line 3: the unit has no code"),
        (b"RAG;;\nB;Due\n", "Line 1: the unit has no name"),
        (b"A;Uno\na;Due\n", "Line 2: the code 'a' is already on line 1"),
        (b"code,name,ipa\nA,Uno, due,AAA111\n", "Line 2: 4 columns"),
        (b'A;Uno\nB;"Due\nC;Tre\n', "Line 2: a quote is not closed"),
        (b"A;Uno;1,23E+47\n", "Line 1: the spreadsheet made a number"),
        (b"Ufficio tecnico;TEC\nTributi;TRI\n", "Line 1: the first column looks like names"),
        (b"Chiave;Settore;Codice esterno\nA;Uno;AAA111\n", "Line 1: .* no IPA code"),
        (b"A;Citt\xc3\xa0\nB;Citt\xe0\n", "Line 2: the text is in an encoding"),
        (b"AAA111;Ragioneria;RAG\n", "Line 1: 'RAG' in column 3 is no IPA code"),
        (b"RAG;UF12AB\nTEC;UFABCD\n", "Line 1: there is no column for the name"),
        (b"1;RAG;Ragioneria;AAA111\n", "Line 1: 4 columns, and no header"),
        (b"Codice;Codice IPA\nRAG;AAA111\n", "Line 1: there is no column for the name"),
        ("A;办公室".encode("gbk"), "Line 1: the text is in an encoding"),
        (b"A;" + b"x" * 1025, "longer than 1024"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_file_names_the_line_and_the_cause(data, words):
    with pytest.raises(ValueError, match=words) as raised:
        read_units(data)
    assert re.findall(r"\d+", raised.value.italian) == re.findall(r"\d+", str(raised.value))
    assert raised.value.italian.startswith("Riga") is str(raised.value).startswith("Line")


@given(
    st.lists(st.text("abcà;,\"' |", min_size=1).map(lambda s: " ".join(f"U{s}".split())), min_size=1),
    st.sampled_from(";,\t"),
)
def test_what_a_csv_writer_saves_is_read_back(names, delimiter):
    units = [UnitRow(f"U{n}", name, "AAA111") for n, name in enumerate(names)]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(
        [("Codice", "Nome", "IPA"), *((u.code, u.name, u.ipa) for u in units)]
    )
    assert read_units(text.getvalue().encode()) == units


@given(st.binary() | st.text('A;,"\n\r\x00 ').map(str.encode))
def test_any_bytes_give_whole_units_or_a_value_error(data):
    with contextlib.suppress(ValueError):
        assert all(unit.code and unit.name and "\x00" not in unit.code + unit.name for unit in read_units(data))
