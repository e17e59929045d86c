import base64
import hashlib
import io
import re
import zipfile

import pytest
from lxml import etree

from digip.formats import zips
from digip.signatures.checks import Check
from digip.signatures.report import Form, TimeSource
from tests.support import signing
from tests.support.signing import DSIG, ENVELOPED, INVOICE, bianchi, inspected, sign, sign_xml, xml_template
from tests.support.tools import needs

pytestmark = needs("xmlsec1", "openssl")

FILTER = "http://www.w3.org/2002/06/xmldsig-filter2"
XADES = "http://uri.etsi.org/01903/v1.3.2#"


def subtract(xpath="/descendant::ds:Signature"):
    return (
        f'<ds:Transform Algorithm="{FILTER}"><XPath xmlns="{FILTER}" Filter="subtract">{xpath}</XPath></ds:Transform>'
    )


def invoice(*signatures, prolog=""):
    return f'{prolog}<p:Fattura xmlns:p="urn:f">\n<Totale Id="T">12,00 à</Totale>\n{"".join(signatures)}</p:Fattura>'


def integrity(data, **options):
    return [signature.integrity for signature in inspected(data, **options).signatures]


XPATH = (
    '<ds:Transform Algorithm="http://www.w3.org/TR/1999/REC-xpath-19991116">'
    "<ds:XPath>not(ancestor-or-self::ds:Signature)</ds:XPath></ds:Transform>"
)
KINDS = {
    "enveloped": lambda: sign_xml(invoice(xml_template())),
    "filter 2.0": lambda: sign_xml(invoice(xml_template(("", subtract())))),
    "xpath": lambda: sign_xml(invoice(xml_template(("", XPATH)))),
    "by id": lambda: sign_xml(invoice(xml_template(("#T", ""))), "--id-attr:Id", "Totale"),
    "ecdsa": lambda: sign_xml(invoice(xml_template(method="ecdsa-sha256")), by=bianchi()),
    "enveloping": lambda: sign_xml(xml_template(("#O", ""), inside='<ds:Object Id="O">12,00</ds:Object>')),
    "repeated ids elsewhere": lambda: sign_xml(invoice('<Riga id="1"/><Riga id="1"/>', xml_template())),
    "stylesheet": lambda: sign_xml(invoice(xml_template(), prolog='<?xml-stylesheet href="a.xsl"?><!-- c -->')),
    "doctype": lambda: sign_xml(invoice(xml_template(), prolog='<!DOCTYPE Fattura SYSTEM "absent.dtd">')),
    "latin-1": lambda: sign_xml(
        invoice(xml_template(), prolog='<?xml version="1.0" encoding="ISO-8859-1"?>').encode("latin-1")
    ),
}


@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_an_xml_signature_holds_until_the_data_changes(make):
    data = make()
    assert integrity(data) == [Check.INTACT]
    assert integrity(data.replace(b"12,00", b"92,00")) == [Check.XML_ALTERED]


SAVINGS = {
    "crlf": lambda xml: xml.replace(b"\n", b"\r\n"),
    "bom": lambda xml: b"\xef\xbb\xbf" + xml,
    "blank lines first": lambda xml: b"\r\n" + xml,
    "nul at the end": lambda xml: xml + b"\0",
    "utf-16": lambda xml: xml.decode().encode("utf-16"),
    "utf-16 big-endian": lambda xml: b"\xfe\xff" + xml.decode().encode("utf-16-be"),
}


@pytest.mark.parametrize("save", SAVINGS.values(), ids=SAVINGS)
def test_signed_xml_holds_however_it_was_saved(save):
    assert inspected(save(KINDS["filter 2.0"]())).intact is True


def test_parallel_signatures_are_each_checked():
    first = sign_xml(invoice(xml_template(("", subtract()))))
    second = xml_template(("", subtract()), method="ecdsa-sha256", name="S2").encode()
    data = sign_xml(
        first.replace(b"</p:Fattura>", second + b"</p:Fattura>"),
        "--node-id",
        "S2",
        "--id-attr:Id",
        "Signature",
        by=bianchi(),
    )
    report = inspected(data)
    assert (report.intact, [found.signer.name for found in report.signatures]) == (
        True,
        ["Mario Rossi", "Anna Bianchi"],
    )


def test_a_xades_timestamp_dates_its_signature():
    properties = (
        f'<ds:Object><QualifyingProperties xmlns="{XADES}"><UnsignedProperties/></QualifyingProperties></ds:Object>'
    )
    data = sign_xml(invoice(xml_template(inside=properties)))
    value = etree.fromstring(data).findtext(f".//{{{DSIG}}}SignatureValue")
    canonical = f'<ds:SignatureValue xmlns:ds="{DSIG}" xmlns:p="urn:f">{value}</ds:SignatureValue>'.encode()
    for stamped, source in ((canonical, TimeSource.TIMESTAMP), (b"other", TimeSource.NOW)):
        stamp = b"<SignatureTimeStamp><EncapsulatedTimeStamp>%s</EncapsulatedTimeStamp></SignatureTimeStamp>"
        stamp %= base64.b64encode(signing.token(stamped))
        (signature,) = inspected(data.replace(b"<UnsignedProperties/>", stamp)).signatures
        assert (signature.form, signature.integrity, signature.reference.source) == (Form.XADES, Check.INTACT, source)


def test_a_xades_countersignature_is_listed_after_the_signature_that_it_signs():
    properties = (
        f'<ds:Object><QualifyingProperties xmlns="{XADES}"><CounterSignature/></QualifyingProperties></ds:Object>'
    )
    first = sign_xml(
        invoice(xml_template(inside=properties).replace("<ds:SignatureValue", '<ds:SignatureValue Id="V"'))
    )
    second = f"<CounterSignature>{xml_template(('#V', ''), method='ecdsa-sha256', name='S2')}</CounterSignature>"
    ids = ["--id-attr:Id", "Signature", "--id-attr:Id", "SignatureValue", "--node-id", "S2"]
    report = inspected(sign_xml(first.replace(b"<CounterSignature/>", second.encode()), *ids, by=bianchi()))
    assert report.intact is True
    assert [(found.signer.name, found.countersignature) for found in report.signatures] == [
        ("Mario Rossi", False),
        ("Anna Bianchi", True),
    ]


def test_a_second_element_with_the_signed_id_is_refused():
    data = KINDS["by id"]().replace(b"</p:Fattura>", b'<Totale Id="T">92,00</Totale></p:Fattura>')
    assert integrity(data) == [Check.AMBIGUOUS_ID]


def test_a_reference_never_opens_a_file(tmp_path):
    path = signing.written(tmp_path, "data", INVOICE)
    for uri in (str(path), path.as_uri()):
        assert integrity(sign_xml(xml_template((uri, "")), files={uri: INVOICE})) == [Check.NO_CONTENT]


@pytest.mark.parametrize(
    "transform",
    ['<ds:Transform Algorithm="http://www.w3.org/TR/1999/REC-xslt-19991116"/>', subtract("//*[count(//*[//*])]")],
    ids=["xslt", "costly xpath"],
)
def test_a_transform_that_could_run_away_is_not_run(transform):
    data = KINDS["enveloped"]().replace(ENVELOPED.encode(), transform.encode())
    assert integrity(data) == [Check.UNSUPPORTED]


def test_a_detached_xml_signature_is_checked_against_its_file():
    signature = sign_xml(xml_template(("la%20fattura.xml", "")), files={"la fattura.xml": INVOICE})
    assert integrity(INVOICE, detached={"firma.xml": signature}) == [Check.INTACT]
    assert integrity(INVOICE + b" ", detached={"firma.xml": signature}) == [Check.XML_ALTERED]
    assert integrity(INVOICE, detached={"firma.xml": KINDS["enveloped"]()}) == [Check.CONTENT_ALTERED]


def test_a_signed_manifest_binds_its_files_and_an_unsigned_one_binds_nothing():
    listed = re.search("<ds:Reference.*</ds:Reference>", xml_template(("a.xml", "")))[0]
    inside = f'<ds:Object><ds:Manifest Id="M">{listed}</ds:Manifest></ds:Object><ds:Object Id="O"/>'
    bound, loose = (
        {"firma.xml": sign_xml(xml_template((uri, ""), inside=inside), files={"a.xml": INVOICE})}
        for uri in ("#M", "#O")
    )
    assert integrity(INVOICE, detached=bound) == [Check.INTACT]
    assert integrity(b"other", detached=bound) == integrity(INVOICE, detached=loose) == [Check.CONTENT_ALTERED]


def test_the_slow_xpath_transform_is_run_on_a_large_document_only_if_it_drops_just_signatures():
    rows = "<Riga/>" * 70_000
    assert integrity(KINDS["xpath"]().replace(b"<Totale", rows.encode() + b"<Totale")) == [Check.XML_ALTERED]
    choosy = sign_xml(invoice(xml_template(("", XPATH.replace("not(", "not(self::Riga or ")))))
    assert integrity(choosy.replace(b"<Totale", rows.encode() + b"<Totale")) == [Check.TOO_LARGE]


def test_signed_xml_that_is_cut_short_is_damaged_and_unsigned_xml_is_not_parsed():
    assert inspected(KINDS["enveloped"]()[:-9]).intact is False
    assert inspected(f'<Fattura xmlns:ds="{DSIG}"><unclosed>'.encode()).empty


def container(files):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in {"mimetype": b"application/vnd.etsi.asic-e+zip", **files}.items():
            archive.writestr(name, data)
    return out.getvalue()


def manifest(target, name, data):
    digest = base64.b64encode(hashlib.sha256(data).digest()).decode()
    return (
        f'<ASiCManifest xmlns="http://uri.etsi.org/02918/v1.2.1#" xmlns:ds="{DSIG}"><SigReference URI="{target}"/>'
        f'<DataObjectReference URI="{name}"><ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/>'
        f"<ds:DigestValue>{digest}</ds:DigestValue></DataObjectReference></ASiCManifest>"
    ).encode()


NAME, URI = "città 1.xml", "citt%C3%A0%201.xml"


def through_manifest(target, make):
    listed = manifest(target, URI, INVOICE)
    return {"META-INF/ASiCManifest1.xml": listed, target: make(listed)}


EVIDENCE = {
    "xades": lambda: {"META-INF/signatures0.xml": sign_xml(xml_template((URI, "")), files={NAME: INVOICE})},
    "cades": lambda: {"META-INF/signature.p7s": sign(detached=True)},
    "timestamp": lambda: {"META-INF/timestamp.tst": signing.token(INVOICE)},
    "cades with a manifest": lambda: through_manifest("META-INF/signature1.p7s", lambda d: sign(d, detached=True)),
    "timestamp with a manifest": lambda: through_manifest("META-INF/timestamp1.tst", signing.token),
}


@pytest.mark.parametrize("make", EVIDENCE.values(), ids=EVIDENCE)
def test_an_asic_holds_until_a_file_is_changed_or_removed(make):
    evidence = make()
    report = inspected(container({NAME: INVOICE, **evidence}))
    assert (report.intact, report.problems) == (True, ())
    assert inspected(container({NAME: INVOICE + b" ", **evidence})).intact is False
    assert inspected(container(evidence)).intact is False


def test_a_file_slipped_into_an_asic_is_reported():
    report = inspected(container({NAME: INVOICE, "altro.txt": b"x", **EVIDENCE["xades"]()}))
    assert [(found.check, found.location) for found in report.problems] == [(Check.UNSIGNED_MEMBER, "altro.txt")]


def test_a_damaged_member_of_an_asic_is_a_finding():
    data = container({NAME: INVOICE, **EVIDENCE["xades"]()}).replace("à".encode(), b"\xff\xff", 1)
    assert inspected(data).intact is False


def test_a_plain_zip_has_nothing_to_report_and_a_truncated_asic_is_damaged():
    assert inspected(container({NAME: INVOICE})).empty
    assert not inspected(container({NAME: INVOICE, **EVIDENCE["cades"]()})[:-40], "a.asice").empty


def test_a_member_without_a_name_is_one_more_unsigned_file(tmp_path):
    data = container({NAME: INVOICE, "senza-nome": b"x", **EVIDENCE["xades"]()}).replace(b"senza-nome", b"\0enza-nome")
    assert [found.check for found in inspected(data).problems] == [Check.UNSIGNED_MEMBER]
    assert len(list(zips.documents(signing.written(tmp_path, "a", data), tmp_path / "member"))) == 2


def test_an_expression_that_is_no_xpath_is_not_run_and_prints_nothing(capfd):
    data = KINDS["filter 2.0"]().replace(b"/descendant::ds:Signature", b"//Totale5()")
    assert (integrity(data), capfd.readouterr().err) == ([Check.UNSUPPORTED], "")
