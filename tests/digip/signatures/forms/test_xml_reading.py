import base64
import hashlib

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from digip.signatures.checks import Check, Unreadable
from digip.signatures.forms import xml_reading
from digip.signatures.forms.xml_canonical import EXCLUSIVE, INCLUSIVE, Canonicaliser
from tests.digip.signatures.forms.test_xades import FILTER, integrity, invoice
from tests.support.signing import DSIG, inspected, ours, rossi, sign_xml, xml_template
from tests.support.tools import needs

pytestmark = needs("xmlsec1", "openssl")


def signed_as_written(namespace):
    """Written in canonical form, so that no canonicaliser has a part in the signing."""
    start, end = f'<Fattura xmlns:q="{namespace}"><Totale q:valuta="EUR">12,00</Totale>', "</Fattura>"
    info = (
        f'<SignedInfo xmlns="{DSIG}" xmlns:q="{namespace}">'
        f'<CanonicalizationMethod Algorithm="{INCLUSIVE}"></CanonicalizationMethod>'
        '<SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"></SignatureMethod>'
        f'<Reference URI=""><Transforms><Transform Algorithm="{FILTER}">'
        f'<XPath xmlns="{FILTER}" xmlns:ds="{DSIG}" Filter="subtract">/descendant::ds:Signature</XPath>'
        '</Transform></Transforms><DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"></DigestMethod>'
        f"<DigestValue>{text(hashlib.sha256((start + end).encode()).digest())}</DigestValue></Reference></SignedInfo>"
    )
    value = text(rossi().key.sign(info.encode(), padding.PKCS1v15(), hashes.SHA256()))
    key = f"<KeyInfo><X509Data><X509Certificate>{text(ours(rossi()).der)}</X509Certificate></X509Data></KeyInfo>"
    signature = f'<Signature xmlns="{DSIG}">{info}<SignatureValue>{value}</SignatureValue>{key}</Signature>'
    return (start + signature + end).encode()


def text(data):
    return base64.b64encode(data).decode()


@pytest.mark.parametrize(
    "namespace", ["http://example.org/XSD riepilogo.xsd", "riepilogo.xsd", "http://example.org/città"]
)
def test_a_namespace_that_is_no_absolute_uri_is_verified_and_marked(namespace):
    data = signed_as_written(namespace)
    (signature,) = inspected(data).signatures
    assert (signature.integrity, signature.scope) == (Check.INTACT, Check.WHOLE_DOCUMENT)
    assert signature.conformity is Check.ODD_NAMESPACE
    for old, new in ((b"12,00", b"92,00"), (b'xmlns:q="', b'xmlns:q="x'), (b'URI=""', b'Id="r" URI=""')):
        assert integrity(data.replace(old, new)) == [Check.XML_ALTERED]
    assert inspected(data.replace(b"</Totale>", b"")).intact is False


def test_the_same_invoice_with_a_sound_namespace_is_not_marked():
    (signature,) = inspected(signed_as_written("urn:riepilogo")).signatures
    assert (signature.integrity, signature.conformity) == (Check.INTACT, None)


TEXTS = st.sampled_from(["", " ", "à&amp;&lt;>", "&#13;\n\t'", "<![CDATA[<&]]>", "<!-- c -->", "<?p  d ?>", "<?p?>"])
ATTRIBUTES = st.lists(
    st.sampled_from(
        [
            'xmlns="urn:d"',
            'xmlns=""',
            'xmlns:a="urn:z"',
            'xmlns:b="urn:y"',
            'xmlns:c="urn:a"',
            'xml:lang="it"',
            'a:k="1"',
            'b:j="&#9;&#10;&quot;>"',
            'c:i="2"',
            'z="&lt;\n"',
            'k=""',
        ]
    ),
    unique_by=lambda attribute: attribute.partition("=")[0],
).map(" ".join)
ELEMENTS = st.recursive(
    TEXTS,
    lambda inner: st.builds(
        "<{0} {1}>{2}</{0}>".format, st.sampled_from(["e", "a:e", "b:e"]), ATTRIBUTES, st.lists(inner).map("".join)
    ),
    max_leaves=12,
)


@given(ELEMENTS, st.booleans(), st.booleans(), st.sampled_from([(), ("c",)]))
def test_the_canonical_form_is_that_of_libxml2(body, exclusive, comments, prefixes):
    root = etree.fromstring(
        f'<?x y?><!--1--><r xmlns:a="urn:a" xmlns:b="urn:b" xmlns:c="urn:c">{body}</r><!--2--><?z?>'
    )
    form = Canonicaliser(EXCLUSIVE if exclusive else INCLUSIVE, comments, frozenset(prefixes))
    assert b"".join(form.chunks(root, document=True)) == etree.tostring(
        root.getroottree(), method="c14n", exclusive=exclusive, with_comments=comments, inclusive_ns_prefixes=prefixes
    )


@pytest.mark.parametrize(
    "method", [INCLUSIVE, EXCLUSIVE, "http://www.w3.org/2006/12/xml-c14n11", f"{INCLUSIVE}#WithComments"]
)
def test_an_element_is_canonicalised_in_its_context_as_xmlsec1_does(method):
    """A manifest makes the signature one that is verified without libxmlsec."""
    listed = '<ds:Reference URI="#T"><ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><ds:DigestValue/></ds:Reference>'
    inside = f'<ds:Object><ds:Manifest Id="M"><!-- c -->{listed}</ds:Manifest></ds:Object>'
    template = xml_template(("#M", f'<ds:Transform Algorithm="{method}"/>'), inside=inside).replace(
        f'"{INCLUSIVE}"', f'"{method}"'
    )
    data = sign_xml(
        invoice(template).replace("xmlns:p=", 'xml:lang="it" xml:id="r" xmlns="urn:d" xmlns:p='),
        "--id-attr:Id",
        "Totale",
    )
    assert integrity(data) == [Check.INTACT]
    assert integrity(data.replace(b"12,00", b"92,00")) == [Check.CONTENT_ALTERED]


@pytest.mark.parametrize("filler", [b"<a/>", b'<a b=""/>', b"<!---->", b"<?a?>"])
def test_too_many_nodes_are_refused_before_a_tree_is_built(monkeypatch, filler):
    data = sign_xml(invoice(xml_template())).replace(b"<Totale", filler * 1000 + b"<Totale")
    monkeypatch.setattr(xml_reading, "MAX_NODES", 1000)
    monkeypatch.delattr(xml_reading, "tree")
    assert [problem.check for problem in inspected(data).problems] == [Check.TOO_MANY_NODES]


def test_the_limit_on_nodes_is_the_one_that_the_report_states():
    assert f"{xml_reading.MAX_NODES:,}".replace(",", ".") in Check.TOO_MANY_NODES.italian


def test_one_tag_with_endless_attributes_is_refused_before_it_ends():
    with pytest.raises(Unreadable) as refusal:
        xml_reading.survey([b"<a", *(b' b=""' * 50_000 for _ in range(5))])
    assert refusal.value.check is Check.TOO_MANY_NODES


@pytest.mark.parametrize(
    "subset", ['<!ATTLIST Totale valuta CDATA "USD">', "<!ATTLIST Totale k ID #IMPLIED>", '<!ENTITY e "9">']
)
def test_a_dtd_that_adds_to_the_signed_document_is_not_passed_over(subset):
    data = sign_xml(invoice(xml_template())).replace(
        b"<p:Fattura", f"<!DOCTYPE p:Fattura [{subset}]><p:Fattura".encode()
    )
    assert [problem.check for problem in inspected(data).problems] == [Check.UNSUPPORTED]


def test_an_unknown_algorithm_or_encoding_is_not_called_an_alteration():
    data = sign_xml(invoice(xml_template(), prolog='<?xml version="1.0" encoding="UTF-8"?>'))
    assert integrity(data.replace(b"#rsa-sha256", b"#gost")) == [Check.UNSUPPORTED]
    for encoding in (b"Shift_JIS", b"nessuna"):
        assert [problem.check for problem in inspected(data.replace(b"UTF-8", encoding)).problems] == [
            Check.UNSUPPORTED
        ]
