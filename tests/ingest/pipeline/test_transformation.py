import sys

import pytest
from django.utils import timezone
from lxml import etree

from digip import seal
from digip.journal import events
from ingest.models import Sip
from tests.support import ingest, sips
from tests.support.sips import File
from tests.support.tools import needs

STYLESHEET = (
    '<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">'
    '<xsl:output method="{}" encoding="UTF-8"/><xsl:template match="/">{}</xsl:template></xsl:stylesheet>'
)
NOTE = File("P1", "-rf $(nota).txt", b"testo")


@pytest.fixture
def process(producer):
    def run(*files, **typology):
        producer.typologies.update(**typology)
        return ingest.process(sips.unit(sips.fresh(), files, subject="Città"), files)

    return run


def derived(sip):
    package = ingest.package_of(sip.aip)
    return {entry.name: (entry.mime, package[entry.path]) for entry in sip.aip.entries if entry.part == "derived"}


def journal(sip):
    return events.history(sip.uuid).filter(action="TRANSFORMED").last().message


def converter(script):
    command = [sys.executable, "-c", f"import sys; source, result = sys.argv[1:]; {script}", "{input}", "{output}"]
    return {"XML": {"command": command, "from": ["TXT"], "to": "XML", "suffix": "xml"}}


@pytest.mark.parametrize(("method", "name"), [("xml", "IndiceSip-XSLT.xml"), ("text", "IndiceSip-XSLT.txt")])
def test_the_result_of_a_stylesheet_is_preserved(process, method, name):
    sip = process(NOTE, xslt=STYLESHEET.format(method, '<o><xsl:value-of select="//Oggetto"/></o>'))
    assert "Città" in derived(sip)[name][1].decode()


@needs("gs")
def test_a_signed_pdf_gets_a_pdf_a_copy_that_the_index_relates_to_the_original(process):
    original = File("P1", "atto.pdf.p7m", seal.current().cades(sips.pdf("Atto")))
    sip = process(original, File("A1", "nota.txt", b"testo"), conversions=["PDF/A", "pdf/a"])
    ((name, (mime, copy)),) = derived(sip).items()
    assert (name, mime, b"pdfaid:part" in copy) == ("atto.pdf", "application/pdf", True)
    package = ingest.package_of(sip.aip)
    assert original.data in package.values()
    assert "derivato da" in etree.tostring(etree.fromstring(package["indiceAIP_DigiP.xml"]), encoding="unicode")
    assert derived(process(File("P1", "gia.pdf", copy), conversions=["PDF/A"])) == {}


def test_a_converter_that_writes_to_its_input_cannot_touch_the_original(process, settings):
    settings.CONVERTERS = converter("open(result, 'w').write(f'<a>{open(source).read()}</a>'); open(source, 'w')")
    sip = process(NOTE, conversions=["xml"])
    assert derived(sip) == {"-rf $(nota).xml": ("application/xml", b"<a>testo</a>")}
    assert b"testo" in ingest.package_of(sip.aip).values()


@pytest.mark.parametrize(
    ("script", "cause", "seconds"),
    [
        ("sys.exit('contenuto riservato')", "codice 1", 60),
        ("pass", "alcun file", 60),
        ("open(result, 'w').write('altro')", "non è in formato XML", 60),
        ("import time; time.sleep(60)", "limite di 0.2 secondi", 0.2),
    ],
)
def test_a_failed_conversion_is_noted_and_the_original_is_preserved(process, settings, script, cause, seconds):
    settings.CONVERTERS, settings.TRANSFORMATION_TIMEOUT = converter(script), seconds
    sip = process(NOTE, conversions=["XML"])
    assert (sip.state, derived(sip)) == ("ARCHIVED", {})
    assert cause in journal(sip)
    assert "riservato" not in journal(sip)


def test_a_missing_program_is_our_fault_and_the_sip_waits_for_it(process, settings):
    settings.CONVERTERS = {"XML": {**converter("")["XML"], "command": ["digip-no-such-program"]}}
    sip = process(NOTE, conversions=["XML"], xslt=STYLESHEET.format("xml", "<o/>"))
    assert (sip.state, sip.finished_at) == ("TRANSFORMED", None)
    assert "digip-no-such-program" in sip.reason
    settings.CONVERTERS = converter("open(result, 'w').write('<a/>')")
    Sip.objects.update(due_at=timezone.now())
    assert len(derived(ingest.advance(sip))) == 2
