import pytest

from digip.signatures.checks import Check
from digip.signatures.forms import xmldsig
from tests.digip.signatures.forms.test_xades import FILTER, XADES, XPATH, subtract
from tests.support.signing import DSIG, ENVELOPED, INVOICE, bianchi, inspected, sign_xml, xml_template
from tests.support.tools import REFERENCE, needs, needs_reference

pytestmark = needs("xmlsec1", "openssl")
IDS = [word for name in ("Fattura", "Testata", "Signature", "SignatureValue") for word in ("--id-attr:Id", name)]


def invoice(signature):
    return f'<Fattura Id="F"><Testata Id="T">Prova</Testata><Importo valuta="EUR">100</Importo>{signature}</Fattura>'


def signed(*references, inside="", **options):
    return sign_xml(invoice(xml_template(*references, inside=inside)), *IDS, **options)


def filtered(kind, xpath):
    return subtract(xpath).replace("subtract", kind)


def xpath(expression):
    return XPATH.replace("not(ancestor-or-self::ds:Signature)", expression)


def scopes(data, **options):
    report = inspected(data, **options)
    assert report.intact is True
    return [signature.scope for signature in report.signatures]


WHOLE = {
    "enveloped": ("", ENVELOPED),
    "xpointer": ("#xpointer(/)", ENVELOPED),
    "the root's Id": ("#F", ENVELOPED),
    "the root's Id by xpointer": ("#xpointer(id('F'))", ENVELOPED),
    "all signatures": ("", subtract()),
    "the root's signatures": ("#xpointer(/)", subtract("/*/ds:Signature")),
    "this signature": ("", subtract("here()/ancestor::ds:Signature[1]")),
    "a signature by its Id": ("", subtract("//ds:Signature[@Id='S1']")),
    "the root intersected": ("", ENVELOPED + filtered("intersect", "/Fattura")),
    "xpath": ("", XPATH),
    "xpath as in the standard": (
        "",
        xpath(
            "count(ancestor-or-self::ds:Signature | here()/ancestor::ds:Signature[1])"
            " > count(ancestor-or-self::ds:Signature)"
        ),
    ),
}
PARTIAL = {
    "one element": ("#T", ""),
    "an element subtracted": ("", ENVELOPED + subtract("//Importo")),
    "subtracted with the signatures": ("", subtract("//ds:Signature | //Importo")),
    "a text subtracted": ("#F", ENVELOPED + subtract("//Importo/text()")),
    "an attribute subtracted": ("", ENVELOPED + subtract("//@valuta")),
    "behind a comment": ("", subtract("//ds:Signature<!-- --> | //Importo")),
    "intersected": ("", filtered("intersect", "//Testata")),
    "xpath": ("", xpath("ancestor-or-self::Testata")),
    "xpath less an attribute": ("", ENVELOPED + xpath("name() != 'valuta'")),
}


@pytest.mark.parametrize("reference", WHOLE.values(), ids=WHOLE)
def test_a_signature_that_leaves_out_only_signatures_covers_the_document(reference):
    data = signed(reference)
    assert (scopes(data), xmldsig.covers_document(data)) == ([Check.WHOLE_DOCUMENT], True)
    assert inspected(data.replace(b">100<", b">900<")).intact is False


@pytest.mark.parametrize("reference", PARTIAL.values(), ids=PARTIAL)
def test_a_signature_that_leaves_out_more_covers_a_part(reference):
    data = signed(reference)
    assert (scopes(data), xmldsig.covers_document(data)) == ([Check.PART_ONLY], False)


def test_a_filter_that_libxmlsec_reads_as_selecting_nothing_does_not_pass_for_the_whole():
    data = signed(("", ENVELOPED + filtered("intersect", "/")))
    assert inspected(data.replace(b">100<", b">900<")).intact is False


def test_the_signed_elements_are_named():
    assert inspected(signed(("#T", ""))).signatures[0].parts == ("Testata#T",)


def test_what_a_union_puts_back_is_not_guessed():
    steps = subtract("/*").replace(
        "</ds:Transform>", f'<XPath xmlns="{FILTER}" Filter="union">//Testata</XPath></ds:Transform>'
    )
    assert scopes(signed(("", steps))) == [Check.SCOPE_UNKNOWN]


SLIPPED_IN = {
    "a false signature": (b"</Fattura>", f'<Signature xmlns="{DSIG}"><Importo xmlns="">900</Importo></Signature>'),
    "an object": (b"</ds:Signature>", "<ds:Object><Importo>900</Importo></ds:Object>"),
}


@pytest.mark.parametrize(("before", "text"), SLIPPED_IN.values(), ids=SLIPPED_IN)
def test_data_slipped_in_where_the_transforms_do_not_look_is_unsigned(before, text):
    assert scopes(signed(("", subtract())).replace(before, text.encode() + before)) == [Check.PART_ONLY]


def test_a_signed_root_moved_inside_another_is_a_part():
    template = xml_template(("#F", ENVELOPED))
    data = sign_xml(invoice(template), *IDS).partition(b"?>")[2]
    assert scopes(b"<Fattura><Importo>900</Importo>%s</Fattura>" % data) == [Check.PART_ONLY]


def test_an_enveloping_signature_covers_its_document_if_it_covers_every_object():
    data = sign_xml(xml_template(("#O", ""), inside='<ds:Object Id="O">100</ds:Object>'))
    assert scopes(data) == [Check.WHOLE_DOCUMENT]
    assert scopes(data.replace(b"</ds:Signature>", b"<ds:Object>900</ds:Object></ds:Signature>")) == [Check.PART_ONLY]


def test_a_detached_signature_covers_its_file_unless_it_filters_it():
    def detached(transforms):
        return {"firma.xml": sign_xml(xml_template(("a.xml", transforms)), files={"a.xml": INVOICE})}

    assert (
        scopes(INVOICE, detached=detached(""))
        == scopes(INVOICE, detached=detached(subtract()))
        == [Check.WHOLE_DOCUMENT]
    )
    assert scopes(INVOICE, detached=detached(subtract("/Fattura/text()"))) == [Check.PART_ONLY]


@pytest.mark.parametrize(
    ("reference", "scope"),
    [
        (("#V", ""), Check.PARENT_SIGNED),
        (("#S1", ENVELOPED), Check.PARENT_SIGNED),
        (("#T", ""), Check.PARENT_NOT_SIGNED),
        (("", subtract()), Check.PARENT_NOT_SIGNED),
        (("#V", subtract("//ds:SignatureValue/text()")), Check.PARENT_NOT_SIGNED),
    ],
)
def test_a_countersignature_must_cover_its_parent_s_value(reference, scope):
    properties = (
        f'<ds:Object><QualifyingProperties xmlns="{XADES}"><CounterSignature/></QualifyingProperties></ds:Object>'
    )
    first = signed(inside=properties).replace(b"<ds:SignatureValue", b'<ds:SignatureValue Id="V"')
    second = f"<CounterSignature>{xml_template(reference, method='ecdsa-sha256', name='S2')}</CounterSignature>"
    data = sign_xml(first.replace(b"<CounterSignature/>", second.encode()), *IDS, "--node-id", "S2", by=bianchi())
    assert scopes(data) == [Check.WHOLE_DOCUMENT, scope]
    assert xmldsig.covers_document(data) is scope.passed


def test_signed_properties_that_no_reference_covers_do_not_conform():
    properties = f'<QualifyingProperties xmlns="{XADES}"><SignedProperties Id="P"/></QualifyingProperties>'
    inside = f"<ds:Object>{properties}</ds:Object>"
    bound = sign_xml(
        invoice(xml_template(("", ENVELOPED), ("#P", ""), inside=inside)), "--id-attr:Id", "SignedProperties"
    )
    assert inspected(bound).signatures[0].conformity is None
    assert inspected(signed(inside=inside)).signatures[0].conformity is Check.NOT_CONFORMING


def test_unsigned_or_broken_xml_is_covered_by_nothing():
    assert not xmldsig.covers_document(INVOICE)
    assert not xmldsig.covers_document(signed()[:-20])


@needs_reference
@pytest.mark.parametrize(
    "name",
    [
        "signed/oca_IT03339130126_00009_RC_003.xml",
        "signed/dss_xades-lta-valid.xml",
        "signed/eidas_ASIC.asice",
        "trusted-lists/eu-lotl.xml",
    ],
)
def test_public_files_are_signed_whole(name):
    (signature,) = inspected((REFERENCE / name).read_bytes()).signatures
    assert (signature.integrity, signature.scope, signature.conformity) == (Check.INTACT, Check.WHOLE_DOCUMENT, None)
