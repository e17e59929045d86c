"""Office files signed by xmlsec1, which has the relationship transform, and one signed by LibreOffice."""

import io
import zipfile
from pathlib import Path

import pytest

from digip.signatures.checks import Check
from digip.signatures.report import Form
from tests.support.signing import bianchi, inspected, sign_xml, xml_template
from tests.support.tools import needs

pytestmark = needs("xmlsec1", "openssl")
PACKAGE = "http://schemas.openxmlformats.org/package/2006"
LINKS_TYPE = "application/vnd.openxmlformats-package.relationships+xml"
TEXT, LINKS, TYPES, SIGNATURE = (
    "word/document.xml",
    "word/_rels/document.xml.rels",
    "[Content_Types].xml",
    "_xmlsignatures/sig1.xml",
)


def link(identifier, kind, target):
    return f'<Relationship Id="{identifier}" Type="{PACKAGE}/relationships/{kind}" Target="{target}"/>'


def links(*entries):
    return f'<Relationships xmlns="{PACKAGE}/relationships">{"".join(entries)}</Relationships>'


def unsigned(text="<p>Importo: 100 euro</p>"):
    return {
        TYPES: f'<Types xmlns="{PACKAGE}/content-types"><Default Extension="xml" ContentType="application/xml"/>'
        f'<Default Extension="rels" ContentType="{LINKS_TYPE}"/></Types>',
        "_rels/.rels": links(
            link("rId2", "metadata/core-properties", "docProps/core.xml"),
            link("rId1", "officeDocument", TEXT),
            link("rId3", "digital-signature/origin", "_xmlsignatures/origin.sigs"),
        ),
        TEXT: text,
        LINKS: links(link("rId2", "styles", "styles.xml"), link("rId10", "styles", "../word/styles.xml")),
        "word/styles.xml": "<styles/>",
        "docProps/core.xml": "<title>Atto</title>",
        "_xmlsignatures/origin.sigs": "",
        "_xmlsignatures/_rels/origin.sigs.rels": links(link("rId1", "digital-signature/signature", "sig1.xml")),
    }


def reference(name, *identifiers):
    chosen = "".join(
        f'<RelationshipReference xmlns="{PACKAGE}/digital-signature" SourceId="{one}"/>' for one in identifiers
    )
    transforms = (
        f'<ds:Transform Algorithm="{PACKAGE}/RelationshipTransform">{chosen}</ds:Transform>'
        '<ds:Transform Algorithm="http://www.w3.org/TR/2001/REC-xml-c14n-20010315"/>'
    )
    return f"/{name}?ContentType={LINKS_TYPE if chosen else 'application/xml'}", transforms if chosen else ""


def signature(parts, **options):
    listed = [
        reference("_rels/.rels", "rId1"),
        reference(LINKS, "rId2", "rId10"),
        reference(TEXT),
        reference("word/styles.xml"),
    ]
    manifest = xml_template(*listed).partition("<ds:Reference")[2].partition("</ds:SignedInfo>")[0]
    inside = f'<ds:Object Id="P"><ds:Manifest><ds:Reference{manifest}</ds:Manifest></ds:Object>'
    files = {uri: parts[uri[1:].partition("?")[0]].encode() for uri, _ in listed}
    method = "ecdsa-sha256" if options else "rsa-sha256"
    return sign_xml(xml_template(("#P", ""), inside=inside, method=method), files=files, **options).decode()


def zipped(parts):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            if data is not None:
                archive.writestr(name, data)
    return out.getvalue()


def verdicts(parts):
    return [(found.integrity, found.scope) for found in inspected(zipped(parts)).signatures]


@pytest.fixture(scope="module")
def parts():
    return unsigned() | {SIGNATURE: signature(unsigned())}


def test_an_office_signature_is_verified_and_names_its_parts(parts):
    report = inspected(zipped(parts))
    (found,) = report.signatures
    assert (report.intact, report.containers, found.form, found.location) == (True, ("ooxml",), Form.OOXML, SIGNATURE)
    assert (found.scope, found.conformity, found.parts) == (Check.WHOLE_DOCUMENT, None, (TEXT, "word/styles.xml"))


def test_a_second_signature_and_new_properties_leave_the_first_whole(parts):
    more = {"_xmlsignatures/sig2.xml": signature(parts, by=bianchi()), "docProps/core.xml": "<title>Altro</title>"}
    assert verdicts(parts | more) == [(Check.INTACT, Check.WHOLE_DOCUMENT)] * 2


def test_a_list_of_links_that_was_only_laid_out_anew_still_holds(parts):
    laid_out = parts[LINKS].replace("/><", ' TargetMode="Internal"/>\r\n  <')
    assert verdicts(parts | {LINKS: laid_out}) == [(Check.INTACT, Check.WHOLE_DOCUMENT)]


@pytest.mark.parametrize(
    ("name", "old", "new", "found"),
    [
        (TEXT, "100", "900", Check.CONTENT_ALTERED),
        (LINKS, '"styles.xml"', '"altro.xml"', Check.CONTENT_ALTERED),
        (TYPES, "application/xml", "text/html", Check.CONTENT_ALTERED),
        (SIGNATURE, "word/styles", "word/document", Check.XML_ALTERED),
        (SIGNATURE, "</ds:Signature>", "", Check.UNREADABLE_SIGNATURE),
        (TEXT, None, None, Check.MEMBER_MISSING),
        (SIGNATURE, None, None, Check.UNREADABLE_SIGNATURE),
    ],
)
def test_a_signed_part_that_is_changed_or_gone_breaks_the_signature(parts, name, old, new, found):
    assert verdicts(parts | {name: old and parts[name].replace(old, new)})[0][0] is found


ADDED = {
    "a part that nothing links to": lambda _: {"word/document2.xml": "<p>900</p>"},
    "a link to the outside": lambda parts: {
        LINKS: parts[LINKS].replace("</", link("x", "attachedTemplate", 'a" TargetMode="External') + "</")
    },
    "a second main document": lambda parts: {
        "_rels/.rels": parts["_rels/.rels"].replace("</", link("x", "officeDocument", "docProps/core.xml") + "</")
    },
    "links for a part that had none": lambda _: {
        "word/_rels/styles.xml.rels": links(link("x", "font", "._f")),
        "word/._f": "9",
    },
}


@pytest.mark.parametrize("add", ADDED.values(), ids=ADDED)
def test_what_is_added_beside_the_signed_parts_leaves_the_file_signed_in_part(parts, add):
    assert verdicts(parts | add(parts)) == [(Check.INTACT, Check.PART_ONLY)]


def test_properties_count_as_content_when_the_text_is_bound_to_them():
    bound = unsigned('<p><dataBinding xpath="/title"/></p>')
    assert verdicts(bound | {SIGNATURE: signature(bound)}) == [(Check.INTACT, Check.PART_ONLY)]


def test_a_signature_of_some_other_xml_signs_no_office_file(parts):
    borrowed = sign_xml(xml_template(("#O", ""), inside='<ds:Object Id="O">altro</ds:Object>'))
    assert verdicts(parts | {SIGNATURE: borrowed})[0][0] is Check.CONTENT_ALTERED


def test_two_parts_of_one_name_make_the_file_damaged(parts):
    report = inspected(zipped(parts | {TEXT.upper(): "<p>900</p>"}))
    assert [problem.check for problem in report.problems] == [Check.DAMAGED]


def test_an_office_file_whose_signatures_were_removed_is_unsigned():
    assert inspected(zipped(unsigned() | {"_xmlsignatures/_rels/origin.sigs.rels": links()})).empty


def test_libreoffice_s_own_reading_of_the_transform_is_verified_and_marked():
    with zipfile.ZipFile(Path(__file__).parent / "files" / "libreoffice-7.4.docx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    (found,) = inspected(zipped(parts)).signatures
    assert (found.integrity, found.scope, found.conformity) == (
        Check.INTACT,
        Check.WHOLE_DOCUMENT,
        Check.NOT_CONFORMING,
    )
    assert found.claimed_time
    assert inspected(zipped(parts | {TEXT: parts[TEXT].replace(b"100 euro", b"900 euro")})).intact is False
