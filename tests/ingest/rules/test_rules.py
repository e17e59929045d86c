import base64
import hashlib
import io
import threading
from datetime import datetime

import pytest
from lxml import etree
from reportlab.pdfgen.canvas import Canvas

from digip import seal
from ingest import rules
from ingest.reports import rdv
from ingest.rules import viruses
from tests.support import ingest, sips
from tests.support.clamd import MARKER, VIRUS_NAME, running_clamd
from tests.support.producers import make_producer, make_user
from tests.support.sips import File
from tests.support.tools import needs

XML = b'<?xml version="1.0"?><atto/>'
RTF = rb"{\rtf1\ansi Testo}"
PROGRAM = b"\x7fELF\2\1\1" + bytes(9) + b"\2\0\x3e\0\1" + bytes(200)


@pytest.fixture
def producer(db):
    producer = make_producer(ingest_hash_check_enable=False)
    make_user(producer)
    return producer


@pytest.fixture
def judge(producer):
    """Submits files under a typology with the given fields, and returns the RdV's SIP element."""

    def run(*files, index=None, version=None, **typology):
        if typology:
            producer.typologies.update(**typology)
        sip = ingest.process(index or sips.unit(sips.fresh(), files), files, version=version)
        report = etree.fromstring(rdv.write(sip)).find("SIP")
        assert sip.state == ("ARCHIVED" if code(report) == "000" else "NOT_VALIDATED"), sip.reason
        return report

    return run


@pytest.fixture(scope="module")
def clamd():
    with running_clamd() as (address, _):
        yield address


def code(report):
    return report.findtext("CodiceEsitoRegole")


def rule(report, name):
    """The outcome (OK, WARNING or ERROR) and the message."""
    (found,) = report.xpath("*/PROCESSO[nomeRule=$name]", name=name)
    passed = found.findtext("esitoRule") == "true"
    assert found.getparent().tag == ("RegoleValidate" if passed else "RegoleNonValidate")
    return "OK" if passed else found.findtext("tipoRule"), found.findtext("messaggio")


def signed(name, data, declared=""):
    return File("P1", name, seal.current().cades(data), declared)


def test_every_rule_is_reported_with_its_times_and_the_hash_of_its_definition(judge, producer):
    producer.algoritmo_hash, producer.codifica_hash = "SHA-512", "BASE64"
    producer.save()
    report = judge(*sips.pdfs(2), formats=["PDF", "XML"])
    assert (code(report), report.findtext("DescrizioneEsitoRegole")) == ("000", "Validazione avvenuta correttamente")
    found = {each.findtext("nomeRule"): {field.tag: field.text for field in each} for each in report.iter("PROCESSO")}
    assert found.keys() == {
        "XSD",
        "FORMATO_METADATI",
        "FORMATO_FILE",
        "CONTROLLO_HASH",
        "VERIFICA_FIRMA",
        "VIRUS_CHECK",
    }
    fields = found["FORMATO_FILE"]
    assert (fields["algoritmoHash"], fields["codificaHash"]) == ("SHA-512", "BASE64")
    assert base64.b64decode(fields["hashRule"]) == hashlib.sha512(b"FORMATO_FILE ERROR PDF, XML").digest()
    assert datetime.fromisoformat(fields["inizioRegola"]) <= datetime.fromisoformat(fields["fineRegola"])


def test_a_format_that_the_typology_does_not_list_is_002(judge):
    report = judge(File("P1", "atto.xml", XML), formats=["PDF"])
    message = "Il file [atto.xml] non è valido: il tipo [XML] non è un formato accettato"
    assert (code(report), report.findtext("DescrizioneEsitoRegole")) == ("002", message)


def test_a_format_other_than_the_declared_one_is_003(judge):
    assert rule(report := judge(File("P1", "atto.pdf", XML)), "FORMATO_METADATI") == (
        "ERROR",
        "Il formato [XML] del file allegato [atto.pdf] non corrisponde al formato [PDF] "
        "dichiarato nel file descrittore xml del SIP",
    )
    assert code(report) == "003"


@pytest.mark.parametrize("data", [PROGRAM, bytes(500)], ids=["program", "zeros"])
def test_two_failed_rules_are_111(judge, data):
    assert code(judge(File("P1", "atto.pdf", data))) == "111"


@pytest.mark.parametrize(("severity", "expected"), [("ERROR", "007"), ("WARNING", "000")])
def test_a_wrong_hash_blocks_or_warns_as_the_typology_says(judge, severity, expected):
    file = File("P1", "atto.pdf", sips.pdf(), hash="0" * 64)
    report = judge(file, controllo_hash=severity)
    assert (code(report), rule(report, "CONTROLLO_HASH")[0]) == (expected, severity)
    assert f"nell'indice [{'0' * 64}], calcolato [{file.sha256}]" in rule(report, "CONTROLLO_HASH")[1]


@pytest.mark.parametrize("declared", ["P7M", "pdf", "pdf.p7m"])
def test_a_signed_pdf_may_be_declared_as_either(judge, declared):
    report = judge(signed("atto.pdf.p7m", sips.pdf(), declared), formats=["PDF", "P7M"])
    assert (code(report), rule(report, "FORMATO_METADATI")[0], rule(report, "FORMATO_FILE")[0]) == ("000", "OK", "OK")


@pytest.mark.parametrize(("severity", "expected"), [("ERROR", "009"), ("WARNING", "000")])
def test_a_broken_signature_blocks_or_warns_as_the_typology_says(judge, severity, expected):
    file = File("P1", "nota.txt.p7m", seal.current().cades(b"approvato").replace(b"approvato", b"rifiutato"))
    report = judge(file, verifica_firma=severity)
    assert (code(report), rule(report, "VERIFICA_FIRMA")[0]) == (expected, severity)


def test_an_envelope_does_not_make_its_content_acceptable(judge):
    assert code(judge(signed("atto.xml.p7m", XML), formats=["PDF", "P7M"])) == "002"


def test_a_deprecated_format_needs_listing_and_then_gets_a_warning(judge):
    assert code(judge(File("P1", "atto.rtf", RTF))) == "002"
    report = judge(File("P1", "atto.rtf", RTF), formats=["rtf"])
    assert (code(report), rule(report, "FORMATO_FILE")[0]) == ("000", "WARNING")


@pytest.mark.parametrize(
    ("file", "name", "words"),
    [
        (lambda: File("P1", "a.pdf", Canvas(io.BytesIO(), encrypt="x").getpdfdata()), "FORMATO_FILE", "password"),
        (lambda: File("P1", "a.p7m", seal.current().cades(sips.pdf())[:900]), "FORMATO_FILE", "non esaminato"),
        (lambda: File("P1", "a.pdf", sips.pdf(), "PDF/A"), "FORMATO_METADATI", "quel profilo"),
        (lambda: File("P1", "a.pdf", XML, "XML"), "FORMATO_METADATI", "ha l'estensione [pdf]"),
        (lambda: File("P1", "n.12", XML, "application/octet-stream"), "FORMATO_METADATI", "non eseguito"),
    ],
    ids=["password", "damaged", "profile", "extension", "undeclared"],
)
def test_a_doubt_is_a_warning_and_leaves_000(judge, file, name, words):
    outcome, message = rule(report := judge(file()), name)
    assert (code(report), outcome) == ("000", "WARNING")
    assert words in message


def test_a_table_with_no_extension_is_the_csv_that_it_is_declared(judge):
    assert code(judge(File("P1", "elenco", b"uno\ndue\n", "CSV"), formats=["CSV"])) == "000"


def test_a_hash_that_was_not_declared_is_not_reported_as_checked(judge):
    (file,) = sips.pdfs(1)
    index = sips.unit(sips.fresh(), [file], version="1.4").replace(f"<HashVersato>{file.sha256}</HashVersato>", "")
    report = judge(file, index=index, version="1.4")
    assert (code(report), rule(report, "CONTROLLO_HASH")[0]) == ("000", "WARNING")


def test_a_long_list_of_faults_is_cut_and_counted(judge, monkeypatch):
    monkeypatch.setattr(rules, "MOST_LISTED", 2)
    _, message = rule(judge(*sips.pdfs(5), formats=["XML"]), "FORMATO_FILE")
    assert (message.count("non è valido"), message[-15:]) == (2, "non elencate: 3")


@needs("clamd")
def test_a_clean_sip_names_the_scanner(judge, settings, clamd):
    settings.CLAMD = clamd
    outcome, message = rule(judge(*sips.pdfs(2)), "VIRUS_CHECK")
    assert (outcome, "ClamAV" in message) == ("OK", True)


@needs("clamd")
@pytest.mark.parametrize(("severity", "expected"), [("ERROR", "008"), ("WARNING", "000")])
def test_a_virus_is_found_even_in_a_base64_envelope(judge, settings, clamd, severity, expected):
    settings.CLAMD = clamd
    report = judge(File("P1", "nota.txt.p7m", base64.b64encode(seal.current().cades(MARKER))), virus_check=severity)
    said = f"Virus rilevato nel file [nota.txt.p7m]: {VIRUS_NAME}.UNOFFICIAL FOUND"
    assert code(report) == expected
    assert rule(report, "VIRUS_CHECK")[1].startswith(said)


@needs("clamd")
def test_a_scanner_that_hides_its_limits_passes_nothing_as_clean(judge, settings):
    with running_clamd(AlertExceedsMax="no", StreamMaxLength="30M") as (settings.CLAMD, _):
        small = judge(*sips.pdfs(1), virus_check="ERROR")
        large = judge(File("P1", "lungo.txt", b"testo " * 4_500_000 + MARKER), virus_check="ERROR")
    outcome, message = rule(small, "VIRUS_CHECK")
    assert (code(small), outcome, "non garantito" in message) == ("000", "WARNING", True)
    assert (code(large), "non legge per intero" in rule(large, "VIRUS_CHECK")[1]) == ("008", True)


@needs("clamd")
def test_a_file_over_the_limit_is_not_scanned_and_the_others_are(judge, settings, clamd):
    assert settings.VIRUS_CHECK_MAX_BYTES == 450 * 1024**2
    settings.CLAMD, settings.VIRUS_CHECK_MAX_BYTES = clamd, 1024**2
    files = File("P1", "grande.pdf", sips.pdf(size=1024**2)), File("A1", "nota.txt", MARKER)
    _, message = rule(judge(*files), "VIRUS_CHECK")
    assert "non eseguito sul file [grande.pdf]: supera il limite di 1 MB; Virus rilevato nel file [nota.txt]" in message


@pytest.mark.parametrize(("severity", "expected"), [("ERROR", "008"), ("WARNING", "000")])
@pytest.mark.parametrize("configured", [False, True], ids=["none", "down"])
def test_without_a_scanner_the_rdv_says_so(judge, settings, monkeypatch, tmp_path, configured, severity, expected):
    monkeypatch.setattr(viruses, "PAUSES", (0,))
    settings.CLAMD = str(tmp_path / "absent") if configured else ""
    outcome, message = rule(report := judge(*sips.pdfs(1), virus_check=severity), "VIRUS_CHECK")
    assert (code(report), outcome, message[:22]) == (expected, severity, "Controllo non eseguito")


@needs("clamd")
def test_a_scanner_that_is_restarting_refuses_no_sip(judge, settings, monkeypatch, tmp_path, clamd):
    monkeypatch.setattr(viruses, "PAUSES", (0.1,) * 600)
    settings.CLAMD = str(tmp_path / "late")
    threading.Timer(0.5, (tmp_path / "late").symlink_to, [clamd]).start()
    assert code(judge(*sips.pdfs(1), virus_check="ERROR")) == "000"


def test_specific_data_that_the_typology_no_longer_allows_is_001(producer):
    files = sips.pdfs(1)
    sip = ingest.accepted(ingest.submit(sips.unit(sips.fresh(), files, specific_data={"Importo": "1"}), files))
    producer.typologies.update(specific_data=["Origine"])
    assert (ingest.advance(sip).code, "Importo" in sip.reason) == ("001", True)
