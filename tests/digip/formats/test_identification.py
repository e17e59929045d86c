import base64
import csv
import io
import os
import random
import subprocess
import sys
import zipfile

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from reportlab.lib.pdfencrypt import StandardEncryption
from reportlab.pdfgen.canvas import Canvas

from digip import seal
from digip.formats import pdf, pronom, zips
from digip.formats.identification import identify
from tests.support import sips
from tests.support.tools import PROJECT, REFERENCE, needs_reference

P7M = "application/pkcs7-mime"
FATTURA = (
    '<p:FatturaElettronica xmlns:p="http://ivaservizi.agenziaentrate.gov.it/docs/xsd/fatture/v1.2" versione="FPA12">'
    "<Causale>Attività</Causale><Attachment>%PDF-1.4 <![CDATA[<html><body>]]></Attachment></p:FatturaElettronica>"
)
MAIL = "Received: from a\r\n\tby b\r\nFrom: a@example.org\r\nSubject: Però\r\n\r\n<html><body>%PDF-1.4</body></html>"
TABLE = "Codice;Città;Importo\r\n1;Forlì;1,50\r\n2;Cantù;2,00\r\n"
PROSE = "Il Sindaco, visto l'art. 5, ordina.\nCosì è deciso.\n"
TEXTS = [
    (FATTURA, "", "application/xml"),
    (
        f'\r\n <?xml version="1.0" encoding="windows-1252"?>\n<?xml-stylesheet href="a.xsl"?>{FATTURA}',
        "",
        "application/xml",
    ),
    (f"<!-- gestionale -->{FATTURA}", "fattura.pdf", "application/xml"),
    ('<svg xmlns="http://www.w3.org/2000/svg"><g/></svg>', "", "image/svg+xml"),
    ("<!DOCTYPE html>\n<title>Città</title><p>Albo", "", "text/html"),
    ("<HTML><BODY>Città<BR></BODY></HTML>", "", "text/html"),
    ("Buongiorno,<br>in allegato l'atto", "corpo.html", "text/html"),
    (f"From - Mon Mar  2 10:00:00 2026\r\n{MAIL}", "ricevuta.eml", "message/rfc822"),
    (f"From - Mon Mar  2 10:00:00 2026\r\n{MAIL}", "Posta in arrivo", "application/mbox"),
    (MAIL, "", "message/rfc822"),
    (TABLE, "", "text/csv"),
    (TABLE, "elenco.txt", "text/plain"),
    ("Codice\nè uno solo\n", "ELENCO.CSV", "text/csv"),
    (PROSE, "", "text/plain"),
    (PROSE, "atto.pdf", "text/plain"),
    ("<omissis> è stato tolto", "", "text/plain"),
    ("Oggetto: avviso\nData: oggi\n\nTesto", "", "text/plain"),
    ("#include <stdio.h>\nint main() {}\n", "nota.txt", "text/plain"),
    ('{"città": "Ancona"}', "", "application/json"),
]


def manifest(folder):
    if not REFERENCE.is_dir():
        return []
    with (REFERENCE / folder / "MANIFEST.tsv").open() as table:
        return [pytest.param(row, id=row["file"]) for row in csv.DictReader(table, delimiter="\t")]


@pytest.fixture
def found(tmp_path):
    def run(data, name=""):
        (tmp_path / "stored").write_bytes(data)
        return identify(tmp_path / "stored", name)

    return run


def mimes(found):
    return [layer.mime for layer in found.layers()]


def zipped(members, base=b""):
    buffer = io.BytesIO(base)
    with zipfile.ZipFile(buffer, "a") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def asic(members):
    return zipped({"mimetype": zips.ASIC[1], "META-INF/signatures.xml": "<a/>", **members})


@needs_reference
@pytest.mark.parametrize("row", manifest("formats"))
def test_each_public_sample_is_identified(row, found):
    result = found((REFERENCE / "formats" / row["file"]).read_bytes(), row["file"])
    assert result.mime == row["true_mime"].replace("text/xml", "application/xml")
    assert result.puid
    assert result.warnings == ((pdf.NEEDS_PASSWORD,) if "password" in row["file"] else ())


@needs_reference
def test_the_excerpt_of_a_pdf_gets_the_answer_of_the_whole_file():
    paths = sorted(REFERENCE.glob("*/*.pdf"))
    assert len(paths) > 10
    assert [identify(path).puid for path in paths] == [pronom.of_file(path).puid for path in paths]


@pytest.mark.parametrize(
    "marks",
    [
        b"xmlns:pdfaid='http://www.aiim.org/pdfa/ns/id/' pdfaid:part='2' pdfaid:conformance='U'",
        b'xmlns:pdfaid="http://www.aiim.org/pdfa/ns/id/"' + b" " * 900 + b'pdfaid:conformance="B" pdfaid:part="3"',
        b"<pdfuaid:part>1</pdfuaid:part>",
        b"<pdfxid:GTS_PDFXVersion>PDF/X-4</pdfxid:GTS_PDFXVersion>",
        b"/Collection 5 0 R",
    ],
)
def test_the_kind_of_a_pdf_is_found_in_the_middle_of_it(marks, found, tmp_path):
    noise = random.Random(1).randbytes(20_000)
    result = found(b"%PDF-1.7\n" + noise + marks + noise + b"\n%%EOF\n")
    assert result.puid == pronom.of_file(tmp_path / "stored").puid != "fmt/276"


@pytest.mark.parametrize(
    ("before", "after"),
    [(b"\xef\xbb\xbf", b""), (b"\r\n" * 200, b""), (b"HTTP/1.1 200\n", bytes(9)), (b"", bytes(5000))],
)
def test_padding_around_a_pdf_changes_nothing(before, after, found):
    assert found(before + sips.pdf() + after) == found(sips.pdf())


def test_a_pdf_cut_short_gets_a_warning(found):
    assert found(sips.pdf()[:-30]).warnings == found(sips.pdf() + b"6 0 obj\n<<").warnings == (pdf.TRUNCATED,)


@pytest.mark.parametrize(
    ("encryption", "warnings"),
    [
        (StandardEncryption("apri", strength=128), (pdf.NEEDS_PASSWORD,)),
        (StandardEncryption("", "padrone", canCopy=0, strength=128), (pdf.RESTRICTED,)),
        (None, ()),
    ],
)
def test_only_real_encryption_gets_a_warning(encryption, warnings, found):
    canvas = Canvas(io.BytesIO(), encrypt=encryption, pageCompression=0)
    canvas.drawString(50, 50, "/Encrypt 5 0 R")
    assert found(canvas.getpdfdata()).warnings == warnings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_text_is_the_same_format_however_it_was_saved(encoding, found):
    assert [found(text.encode(encoding), name).mime for text, name, _ in TEXTS] == [mime for *_, mime in TEXTS]


@pytest.mark.parametrize(
    ("data", "mime"),
    [
        (b"", "application/x-empty"),
        (b"x", "text/plain"),
        (b"RECORD\x1a\0\0\0", "text/plain"),
        (bytes(4000), "application/octet-stream"),
        (random.Random(2).randbytes(4000), "application/octet-stream"),
        (rb"{\rtf1\ansi\ansicpg1252\deff0 Citt\'e0\par}" + b"\0", "application/rtf"),
        (rb"{\rtf1\adeflang1025\ansi\ansicpg1252 Testo}", "application/rtf"),
        (zipped({"atto.pdf": sips.pdf()}), "application/zip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_bytes_decide_and_not_the_name(data, mime, found):
    assert found(data, "atto.pdf").mime == mime


@needs_reference
@pytest.mark.parametrize("name", ["lorem-ipsum.docx", "testEXCEL.xlsx", "LibreOfficeWriter_odt_1.3.odt"])
@pytest.mark.parametrize("quirk", ["reversed", "single quotes", "utf-16"])
def test_an_office_file_from_an_unusual_writer_keeps_its_type(name, quirk, found):
    with zipfile.ZipFile(REFERENCE / "formats" / name) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    for member in {"[Content_Types].xml", "META-INF/manifest.xml"} & members.keys():
        text = members[member].decode()
        saved = {"single quotes": text.replace('"', "'").encode(), "utf-16": text.encode("utf-16")}
        members[member] = saved.get(quirk, members[member])
    rewritten = zipped(dict(reversed(members.items())) if quirk == "reversed" else members)
    assert found(rewritten).mime == identify(REFERENCE / "formats" / name).mime


def test_a_fattura_and_a_pec_are_named(found):
    assert "FatturaPA" in found(FATTURA.encode()).name
    assert "PEC" in found(f"X-Trasporto: posta-certificata\r\n{MAIL}".encode()).name


@pytest.mark.parametrize("wrap", [bytes, base64.encodebytes])
def test_envelopes_are_opened_down_to_the_document(wrap, found):
    sign = seal.current().cades
    assert mimes(found(wrap(sign(sign(sips.pdf()))))) == [P7M, P7M, "application/pdf"]
    assert mimes(found(wrap(sign(b"uno\n")), "elenco.csv.p7m")) == [P7M, "text/csv"]


def test_a_damaged_envelope_says_that_its_content_was_not_examined(found):
    result = found(seal.current().cades(sips.pdf())[:1000])
    assert mimes(result) == [P7M]
    assert "non esaminato" in result.warnings[0]


def test_the_documents_of_an_asic_are_identified_but_an_asic_inside_it_stays_shut(found):
    members = {"a.pdf": sips.pdf(), "b.p7m": seal.current().cades(b"<a/>"), "c": asic({"d.txt": "testo"})}
    assert mimes(found(asic(members))) == [zips.ASIC[1], "application/pdf", P7M, "application/xml", zips.ASIC[1]]


def test_an_asic_beyond_the_limits_says_so(found):
    result = found(asic({f"{number}.txt": "testo" for number in range(zips.MOST_MEMBERS + 1)}))
    assert (result.contents, len(result.warnings)) == ((), 1)


@needs_reference
@pytest.mark.parametrize(
    "name", ["lorem-ipsum.docx", "testEXCEL.xlsx", "LibreOfficeWriter_odt_1.3.odt", "lorem-ipsum.zip"]
)
def test_a_large_office_file_is_the_same_format_as_a_small_one(name, found):
    small = (REFERENCE / "formats" / name).read_bytes()
    assert found(zipped({"media/film": os.urandom(9 * 1024**2)}, small)) == found(small)


@pytest.mark.skipif(sys.platform != "linux", reason="needs sparse files and /proc")
def test_files_of_several_gigabytes_take_little_memory(tmp_path):
    ends = {b"%PDF-1.4\n": b"%%EOF\n", b"PK\x03\x04": b"", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1": b"", b"\x07": b""}
    for number, (start, end) in enumerate(ends.items()):
        with (tmp_path / str(number)).open("wb") as file:
            file.write(start)
            file.seek(5 * 1024**3)
            file.write(bytes(1) + end)
    script = (
        "import pathlib, sys; from digip.formats.identification import identify;"
        "print(*(identify(path).puid for path in sorted(pathlib.Path(sys.argv[1]).iterdir())));"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    output = subprocess.check_output([sys.executable, "-c", script, tmp_path], cwd=PROJECT, text=True).split()
    assert output[0] == "fmt/18"
    assert int(output[-1]) < 300 * 1024


def test_importing_does_not_start_the_go_runtime():
    script = "import sys, digip.formats.identification; sys.exit('pygfried' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=PROJECT).returncode == 0


SEEDS = [
    sips.pdf(50) + b"/Encrypt <",
    asic({"a.txt": "testo"}),
    FATTURA.encode("utf-16"),
    MAIL.encode(),
    TABLE.encode(),
]


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(seed=st.sampled_from(range(len(SEEDS))), at=st.integers(0, 500), noise=st.binary(max_size=8), cut=st.booleans())
def test_damage_never_raises(found, seed, at, noise, cut):
    data = SEEDS[seed]
    assert "/" in found(data[:at] + noise + (b"" if cut else data[at + len(noise) :])).mime
