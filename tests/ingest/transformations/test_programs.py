import io
import re
import subprocess
import sys

import psutil
import pytest
from django.core.exceptions import ImproperlyConfigured
from lxml import etree
from reportlab.pdfgen.canvas import Canvas

from digip.formats.identification import identify
from ingest.transformations import converters, programs, stylesheets
from tests.support.service import wait_for
from tests.support.tools import needs

INDEX = "<Unita><Oggetto>Città</Oggetto></Unita>".encode()


def stylesheet(body, top=""):
    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?>'
        '<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" '
        'xmlns:exsl="http://exslt.org/common" extension-element-prefixes="exsl">'
        f'{top}<xsl:template match="/">{body}</xsl:template></xsl:stylesheet>'
    )


@pytest.mark.parametrize("output", ["", 'indent="yes"', 'encoding="ISO-8859-1"', 'encoding="UTF-16"'])
def test_a_stylesheet_transforms_the_index_whatever_encoding_it_names(output, tmp_path):
    sheet = stylesheet('<a><xsl:value-of select="//Oggetto"/> è</a>', output and f"<xsl:output {output}/>")
    assert etree.parse(stylesheets.apply(sheet, INDEX, tmp_path, 60)).getroot().text == "Città è"


def test_a_stylesheet_that_writes_nothing_fails(tmp_path):
    with pytest.raises(programs.Failed, match="alcun risultato"):
        stylesheets.apply(stylesheet(""), INDEX, tmp_path, 60)


@pytest.mark.parametrize(
    ("body", "top"),
    [
        ("<a><xsl:copy-of select=\"document('OTHER')\"/></a>", ""),
        ('<a/><exsl:document href="OTHER"><b/></exsl:document>', ""),
        ("<a/>", '<xsl:include href="OTHER"/>'),
        ("<a/>", '<xsl:import href="OTHER"/>'),
    ],
    ids=["read", "write", "include", "import"],
)
def test_a_stylesheet_reaches_no_file(body, top, tmp_path):
    other = tmp_path / "other.xsl"
    other.write_text(content := '<stylesheet version="1.0" xmlns="http://www.w3.org/1999/XSL/Transform"/>')
    with pytest.raises(programs.Failed) as failure:
        stylesheets.apply(stylesheet(body, top).replace("OTHER", str(other)), INDEX, tmp_path, 60)
    assert re.search("denied|negato|resolve", failure.value.said)
    assert other.read_text() == content


def test_a_stylesheet_that_never_ends_is_stopped(tmp_path):
    loops = '<xsl:for-each select="//node()">' * 30 + "<xsl:if test='0'>x</xsl:if>" + "</xsl:for-each>" * 30
    with pytest.raises(programs.Failed, match=r"limite di 0\.5 secondi"):
        stylesheets.apply(stylesheet(loops), INDEX, tmp_path, 0.5)


def test_a_program_gets_none_of_our_secrets_and_leaves_no_child(tmp_path, monkeypatch):
    monkeypatch.setenv("DIGIP_SEAL_PASSWORD", "segreta")
    programs.run(["sh", "-c", "env > env; sleep 600 & echo $! > pid"], tmp_path, 60)
    assert "segreta" not in (tmp_path / "env").read_text()
    pid = int((tmp_path / "pid").read_text())

    def gone():
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert wait_for(gone)


def test_a_failure_quotes_the_program(tmp_path):
    with pytest.raises(programs.Failed, match="codice 1") as failure:
        programs.run([sys.executable, "-c", "exit('rotto')"], tmp_path, 60)
    assert failure.value.said == "rotto"


@needs("gs", "pdftotext")
def test_ghostscript_makes_a_pdf_a_with_the_same_text(tmp_path):
    canvas = Canvas(io.BytesIO())
    canvas.drawString(50, 50, "Determina della città")
    (tmp_path / "source").write_bytes(canvas.getpdfdata())
    (tmp_path / "work").mkdir()
    result = converters.named("pdf/a").convert(tmp_path / "source", "pdf", tmp_path / "work")
    assert identify(result).puid == "fmt/477"
    assert b"/OutputIntent" in result.read_bytes()
    assert "Determina della città" in subprocess.check_output(["pdftotext", result, "-"], text=True)


@needs("gs")
def test_a_broken_pdf_gives_a_failure_and_not_a_blank_copy(tmp_path):
    (tmp_path / "source").write_bytes(b"%PDF-1.4\n1 0 obj\nniente")
    with pytest.raises(programs.Failed):
        converters.named("PDF/A").convert(tmp_path / "source", "pdf", tmp_path)


@pytest.mark.parametrize(("name", "message"), [("altro", "There are: PDF/A, rotto"), ("rotto", "needs the lists")])
def test_a_converter_that_is_missing_or_badly_set_is_named(settings, name, message):
    settings.CONVERTERS = {"rotto": {"command": "cp {input} {output}"}}
    with pytest.raises(ImproperlyConfigured, match=message):
        converters.named(name)
