"""Signed PDFs that are then changed, as honest programs and the published attacks change them."""

import re
import zlib

import pytest
from asn1crypto import keys, x509
from pyhanko.pdf_utils import generic
from pyhanko.sign import fields, signers, timestamps
from pyhanko_certvalidator.registry import SimpleCertificateStore

from digip.signatures.checks import Check
from tests.digip.signatures.forms.test_pades import by_hand, detached
from tests.support import signing
from tests.support.signing import bianchi, inspected, sign_pdf
from tests.support.tools import needs

pytestmark = needs("openssl")
OVER_THE_AMOUNT, IN_THE_MARGIN = (150, 690, 230, 730), (350, 50, 550, 110)
AMOUNT = b"BT /F1 24 Tf 70 700 Td (Importo: 100 euro) Tj ET"
PAGE = b"<</Type/Page/Parent 2 0 R/MediaBox[0 0 595 842]/Contents 4 0 R/Resources 6 0 R/Annots[7 0 R]%s>>"
FIELD = b"<</Subtype/Widget/FT/Tx/T(Nota)/V(%s)/Rect[70 600 300 620]/DA(/F1 9 Tf)>>"


def stream(data, entries=b""):
    return b"<<%s/Length %d>>\nstream\n%s\nendstream" % (entries, len(data), data)


def appended(data, objects, listed=None):
    """One more revision, written by hand. `listed` are the objects that its cross-references name."""
    previous = re.findall(rb"startxref\s+(\d+)", data)
    size = max([*objects, *(int(found) - 1 for found in re.findall(rb"/Size (\d+)", data))]) + 1
    table = b"xref\n0 1\n0000000000 65535 f \n"
    data += b"\n"
    for number, body in objects.items():
        if listed is None or number in listed:
            table += b"%d 1\n%010d 00000 n \n" % (number, len(data))
        data += b"%d 0 obj\n%s\nendobj\n" % (number, body)
    link = b"/Prev " + previous[-1] if previous else b""
    return data + table + b"trailer\n<</Size %d/Root 1 0 R%s>>\nstartxref\n%d\n%%%%EOF\n" % (size, link, len(data))


def document(changes=None):
    objects = {
        1: b"<</Type/Catalog/Pages 2 0 R/OCProperties 9 0 R/AcroForm<</Fields[7 0 R]/DR<</Font<</F1 11 0 R>>>>>>>>",
        2: b"<</Type/Pages/Kids[3 0 R]/Count 1>>",
        3: PAGE % b"",
        4: stream(AMOUNT + b" /P Do"),
        5: b"<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>",
        6: b"<</Font<</F1 5 0 R>>/XObject<</P 8 0 R>>>>",
        7: FIELD % b"uno",
        8: stream(b"", b"/Type/Page/Subtype/Form/BBox[0 0 9 9]/Matrix 10 0 R"),
        9: b"<</OCGs[]/D<</BaseState/ON>>>>",
        10: b"[0.001 0 0 0.001 0 0]",
        11: b"<</Type/Font/Subtype/Type1/BaseFont/Courier>>",
    }
    return appended(b"%PDF-1.7", objects | (changes or {}))


def changes(data):
    report = inspected(data)
    assert report.intact is True
    return [signature.changes for signature in report.signatures]


def edited(data, change):
    pdf = signing.updating(data)
    change(pdf)
    return signing.saved(pdf)


def named(**entries):
    spelt = {f"/{key}": generic.NameObject(value) if str(value)[0] == "/" else value for key, value in entries.items()}
    return generic.DictionaryObject({generic.NameObject(key): value for key, value in spelt.items()})


def numbers(values):
    return generic.ArrayObject(map(generic.NumberObject, values))


def look(pdf, drawing):
    return named(N=pdf.add_object(generic.StreamObject(named(BBox=numbers((0, 0, 80, 40))), stream_data=drawing)))


def annotating(box=OVER_THE_AMOUNT, drawing=b"1 g 0 0 80 40 re f", **entries):
    def change(pdf):
        own = {"AP": look(pdf, drawing)} if drawing is not None else {}
        annotation = pdf.add_object(named(Rect=numbers(box), **own, **entries))
        pdf.register_annotation(pdf.find_page_for_modification(0)[0], annotation)

    return change


def empty_field(*arguments, **entries):
    return annotating(
        *arguments, **{"Subtype": "/Widget", "FT": "/Sig", "T": generic.TextStringObject("Vuota")} | entries
    )


def field_named(pdf, name):
    return next(field.get_object() for field in pdf.root["/AcroForm"]["/Fields"] if field.get_object()["/T"] == name)


def restricted(data, lock=None, **meta):
    by = signing.rossi()
    certificate, key = x509.Certificate.load(signing.ours(by).der), signing.key_bytes(by, signing.DER)
    signer = signers.SimpleSigner(certificate, keys.PrivateKeyInfo.load(key), SimpleCertificateStore())
    place = fields.SigFieldSpec("Firma1", field_mdp_spec=lock)
    details = signers.PdfSignatureMetadata(field_name="Firma1", **meta)
    return signers.sign_pdf(signing.updating(data), details, signer, new_field_spec=place).getvalue()


def stamped(data, box=None):
    stamper = signing.stamper()
    service = timestamps.DummyTimeStamper(stamper.tsa_cert, stamper.tsa_key)
    if box:
        data = edited(
            data,
            lambda pdf: fields.append_signature_field(
                pdf, fields.SigFieldSpec("Marca", box=box, empty_field_appearance=True)
            ),
        )
    return signers.PdfTimeStamper(service, "Marca").timestamp_pdf(signing.updating(data), "sha256").read()


@pytest.fixture(scope="module")
def signed():
    return sign_pdf(document())


REPLACED = {
    "the text": {4: stream(AMOUNT.replace(b"100", b"900"))},
    "a font": {5: b"<</Type/Font/Subtype/Type1/BaseFont/Helvetica/Encoding<</Differences[49/nine]>>>>"},
    "an object that calls itself a page": {
        8: stream(b"0 0 9 9 re f", b"/Type/Page/Subtype/Form/BBox[0 0 9 9]/Matrix 10 0 R")
    },
    "a resource named like a link": {6: b"<</Font<</F1 5 0 R>>/XObject<</P 4 0 R>>>>"},
    "a small scale": {10: b"[0.004 0 0 0.004 0 0]"},
    "optional content": {9: b"<</OCGs[]/D<</BaseState/OFF>>>>"},
    "a page shown twice": {2: b"<</Type/Pages/Kids[3 0 R 3 0 R]/Count 2>>"},
    "the count of pages": {2: b"<</Type/Pages/Kids[3 0 R]/Count 0>>"},
    "a parent that is a page": {2: b"<</Type/Page/Kids[3 0 R]/Count 1/Contents 8 0 R>>"},
    "an inherited crop": {2: b"<</Type/Pages/Kids[3 0 R]/Count 1/CropBox[0 0 595 400]>>"},
}


@pytest.mark.parametrize("objects", REPLACED.values(), ids=REPLACED)
def test_replacing_anything_that_a_page_is_drawn_from_changes_the_content(signed, objects):
    assert changes(appended(signed, objects)) == [Check.CONTENT_CHANGED]


@pytest.mark.parametrize(("holder", "key"), [("", "/OpenAction"), ("/AcroForm", "/XFA")])
def test_a_script_or_a_dynamic_form_added_later_changes_the_content(signed, holder, key):
    def change(pdf):
        target = pdf.root[holder] if holder else pdf.root
        target[key] = pdf.add_object(generic.StreamObject(stream_data=b"900"))
        pdf.update_container(target)

    assert changes(edited(signed, change)) == [Check.CONTENT_CHANGED]


@pytest.mark.parametrize(
    "objects", [{7: FIELD % b"nove"}, {11: b"<</Type/Font/BaseFont/Symbol>>"}], ids=["value", "font"]
)
def test_a_field_that_shows_something_else_was_filled_in(signed, objects):
    assert changes(appended(signed, objects)) == [Check.FORM_FILLED]


def test_objects_written_again_unchanged_are_no_change(signed):
    assert changes(appended(signed, {4: stream(AMOUNT + b" /P Do"), 7: FIELD % b"uno"})) == [Check.SIGNATURES_ADDED]


def test_additions_that_only_a_repairing_viewer_would_show_are_not_passed(signed):
    assert changes(appended(signed, REPLACED["the text"], listed=())) == [Check.CHANGES_UNKNOWN]
    assert changes(appended(signed, {7: FIELD % b"uno"}) + b"<html>900</html>") == [Check.CHANGES_UNKNOWN]


def test_additions_that_viewers_may_read_in_two_ways_are_not_passed(signed):
    other = {1000: REPLACED["the text"][4]}
    key_twice = appended(signed, other | {6: b"<</Font<</F1 5 0 R>>/XObject<</P 8 0 R/P 1000 0 R>>>>"})
    root_twice = b"/Root 1 0 R/Root 1000 0 R".join(appended(signed, other).rsplit(b"/Root 1 0 R", 1))
    new_generation = b"4 1 obj".join(appended(signed, REPLACED["the text"], listed=()).rsplit(b"4 0 obj", 1))
    assert changes(key_twice) == changes(root_twice) == changes(new_generation) == [Check.CHANGES_UNKNOWN]


def test_resources_do_not_escape_by_being_listed_as_a_field():
    catalogue = b"<</Type/Catalog/Pages 2 0 R/AcroForm<</Fields[7 0 R 6 0 R]>>>>"
    data = sign_pdf(document({1: catalogue, 6: b"<</T(Esca)/Font<</F1 5 0 R>>>>"}))
    assert changes(appended(data, {6: b"<</T(Esca)/Font<</F1 11 0 R>>>>"})) == [Check.CONTENT_CHANGED]


FIELDS = {
    "over the text": (empty_field(), Check.PAGE_COVERED),
    "with a background and no appearance": (
        empty_field(OVER_THE_AMOUNT, None, MK=named(BG=numbers([1]))),
        Check.PAGE_COVERED,
    ),
    "by operators run together": (empty_field(OVER_THE_AMOUNT, b"1 g 0 0 80 40 ref"), Check.PAGE_COVERED),
    "over a form field": (empty_field((60, 590, 310, 630)), Check.PAGE_COVERED),
    "drawn in the margin": (empty_field(IN_THE_MARGIN), Check.ANNOTATED),
    "a note that calls itself a signature": (empty_field(OVER_THE_AMOUNT, None, Subtype="/FreeText"), Check.ANNOTATED),
    "with a script": (empty_field((0, 0, 0, 0), AA=named(PO=named(S="/JavaScript"))), Check.ANNOTATED),
    "blank": (empty_field(OVER_THE_AMOUNT, b"% DSBlank"), Check.SIGNATURES_ADDED),
    "of no size": (empty_field((0, 0, 0, 0)), Check.SIGNATURES_ADDED),
}


@pytest.mark.parametrize(("change", "found"), FIELDS.values(), ids=FIELDS)
def test_an_unsigned_signature_field_counts_by_what_it_draws(signed, change, found):
    assert changes(edited(signed, change)) == [found]


def test_a_widget_cannot_borrow_the_signature_of_an_earlier_field(signed):
    def change(pdf):
        empty_field(V=field_named(pdf, "Firma1").raw_get("/V"))(pdf)

    assert changes(edited(signed, change)) == [Check.PAGE_COVERED]


def test_a_later_signature_may_be_drawn_beside_the_content_and_not_over_it(signed):
    def again(box):
        return changes(sign_pdf(signed, "Firma2", by=bianchi(), box=box))

    assert again(IN_THE_MARGIN) == again((70, 630, 300, 702)) == [Check.SIGNATURES_ADDED, Check.UNCHANGED]
    assert again(OVER_THE_AMOUNT) == [Check.SIGNED_OVER, Check.UNCHANGED]


UNDER = {
    "scaled text": (stream(b"q 2 0 0 2 300 0 cm BT /F1 9 Tf 12 TL 40 52 Td T* [(1) 9 <3030>] TJ ET Q"), True),
    "an image": (stream(b"q 90 0 0 40 380 60 cm BI /W 1 /H 1 /BPC 1 /IM true ID (\nEI Q"), True),
    "outlined letters": (stream(b"380 60 m 390 90 400 90 410 60 c 400 70 390 70 380 60 c f"), True),
    "compressed text": (stream(zlib.compress(b"BT /F1 9 Tf 400 80 Td (a(b)c) Tj ET"), b"/Filter/FlateDecode"), True),
    "a background and a frame": (stream(b"1 g 0 0 595 842 re f 340 40 220 80 re S"), False),
    "a line to sign on": (stream(b"BT /F1 9 Tf 300 70 Td (Firma:    ______________) Tj ET"), False),
}


@pytest.mark.parametrize(("content", "hidden"), UNDER.values(), ids=UNDER)
def test_what_lies_under_a_later_signature_is_found_however_it_is_drawn(content, hidden):
    data = sign_pdf(sign_pdf(document({4: content})), "Firma2", by=bianchi(), box=IN_THE_MARGIN)
    assert changes(data)[0] is (Check.SIGNED_OVER if hidden else Check.SIGNATURES_ADDED)


def test_a_field_prepared_for_a_second_signer_may_be_signed():
    place = fields.SigFieldSpec("Firma2", box=IN_THE_MARGIN, empty_field_appearance=True)
    first = sign_pdf(edited(document(), lambda pdf: fields.append_signature_field(pdf, place)))
    assert changes(stamped(sign_pdf(first, "Firma2", by=bianchi()))) == [Check.SIGNATURES_ADDED] * 2


def test_a_timestamp_does_not_vouch_for_what_its_field_draws(signed):
    assert changes(stamped(signed, OVER_THE_AMOUNT)) == [Check.PAGE_COVERED]


def test_a_signature_s_own_appearance_cannot_be_redrawn(signed):
    def change(pdf):
        widget = field_named(pdf, "Firma2")
        widget["/AP"] = look(pdf, b"BT (900) Tj ET")
        pdf.update_container(widget)

    data = edited(sign_pdf(signed, "Firma2", by=bianchi(), box=IN_THE_MARGIN), change)
    assert changes(data) == [Check.ANNOTATED, Check.PAGE_COVERED]


def test_a_signature_s_dictionary_cannot_be_rewritten(signed):
    def change(pdf):
        value = field_named(pdf, "Firma1")["/V"]
        value["/Reason"] = generic.TextStringObject("Approvo 900 euro")
        pdf.update_container(value)

    assert changes(edited(signed, change)) == [Check.CONTENT_CHANGED]


LATER = {
    "timestamp": (stamped, 1, Check.SIGNATURES_ADDED),
    "signature": (lambda data: sign_pdf(data, "Firma2", by=bianchi()), 2, Check.SIGNATURES_ADDED),
    "filling": (lambda data: appended(data, {7: FIELD % b"nove"}), 2, Check.FORM_FILLED),
    "note": (lambda data: edited(data, annotating(Subtype="/Stamp")), 3, Check.ANNOTATED),
    "moving a field": (lambda data: appended(data, {7: (FIELD % b"uno").replace(b"620", b"720")}), 4, None),
}


@pytest.mark.parametrize("level", [1, 2, 3])
@pytest.mark.parametrize(("change", "needed", "found"), LATER.values(), ids=LATER)
def test_a_certified_pdf_allows_only_the_changes_of_its_level(monkeypatch, level, change, needed, found):
    certified = restricted(document(), certify=True, docmdp_permissions=fields.MDPPerm(level))
    # pyHanko would not sign a PDF that forbids it.
    monkeypatch.setattr("pyhanko.sign.validation.read_certification_data", lambda _: None)
    assert changes(change(certified))[0] is (found if needed <= level else Check.CHANGE_FORBIDDEN)


@pytest.mark.parametrize(
    ("action", "names", "locked"),
    [
        ("ALL", None, True),
        ("INCLUDE", ["Nota"], True),
        ("INCLUDE", ["No"], False),
        ("EXCLUDE", ["Nota"], False),
        ("EXCLUDE", ["No"], True),
    ],
)
def test_a_field_that_a_signature_locks_cannot_be_filled_in(action, names, locked):
    data = restricted(document(), fields.FieldMDPSpec(fields.FieldMDPAction[action], names))
    assert changes(appended(data, {7: FIELD % b"nove"})) == [Check.CHANGE_FORBIDDEN if locked else Check.FORM_FILLED]
    assert changes(sign_pdf(data, "Firma2", by=bianchi()))[0] is Check.SIGNATURES_ADDED


@pytest.mark.parametrize("where", ["first", "last", "only on the page", "in a PDF that no longer parses"])
def test_a_broken_signature_does_not_vanish_behind_another_with_its_range(signed, where):
    def change(pdf):
        copy = generic.DictionaryObject(field_named(pdf, "Firma1")["/V"])
        copy["/Contents"] = generic.ByteStringObject(b"\x30\x00")
        if where == "only on the page":
            return empty_field((0, 0, 0, 0), V=pdf.add_object(copy))(pdf)
        listed = pdf.root["/AcroForm"]["/Fields"]
        listed.insert(0 if where == "first" else len(listed), pdf.add_object(named(FT="/Sig", V=pdf.add_object(copy))))
        return pdf.update_container(listed)

    report = inspected(edited(signed, change) + (b"startxref\n1\n%%EOF" if "parses" in where else b""))
    assert sorted(found.integrity.name for found in report.signatures) == ["INTACT", "UNREADABLE_SIGNATURE"]


def test_the_scope_is_the_document_or_the_revision_that_was_signed(signed):
    report = inspected(sign_pdf(signed, "Firma2", by=bianchi()))
    assert [found.scope for found in report.signatures] == [Check.WHOLE_REVISION, Check.WHOLE_DOCUMENT]


@pytest.mark.parametrize(("kind", "mark"), [(b"adbe.pkcs7.detached", None), (b"adbe.pkcs7.sha1", Check.NOT_CONFORMING)])
def test_a_subfilter_that_belies_the_value_does_not_conform(kind, mark):
    (signature,) = inspected(by_hand(detached, b"/SubFilter/" + kind)).signatures
    assert (signature.integrity, signature.conformity) == (Check.INTACT, mark)


def test_a_bug_of_ours_in_reading_a_pdf_is_no_verdict(signed, monkeypatch):
    monkeypatch.setattr("digip.signatures.forms.pdf_changes.compare", None)
    with pytest.raises(TypeError):
        inspected(appended(signed, {7: FIELD % b"nove"}))
