import hashlib
import re
import subprocess
import sys

import pytest
from asn1crypto import cms
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding
from pyhanko.pdf_utils import generic, writer

from digip.signatures.checks import Check
from digip.signatures.report import TimeSource
from tests.support import signing
from tests.support.signing import bianchi, blank_pdf, inspected, rossi, sign, sign_pdf
from tests.support.tools import needs

pytestmark = needs("openssl")
ROOM = 6000


def by_hand(make, extra=b"", *, hybrid=False, skip=0):
    """A one-revision PDF whose signature value is `make(signed bytes)`."""
    objects = [
        b"<</Type/Catalog/Pages 2 0 R/AcroForm<</Fields[4 0 R]/SigFlags 3>>>>",
        b"<</Type/Pages/Kids[3 0 R]/Count 1>>",
        b"<</Type/Page/Parent 2 0 R/MediaBox[0 0 595 842]/Annots[4 0 R]>>",
        b"<</FT/Sig/T(Firma)/Subtype/Widget/Rect[0 0 0 0]/V 5 0 R>>",
        b"<</Type/Sig/M(D:20240102030405+01'00')%s/ByteRange[%s]/Contents<%s>>>" % (extra, b"#" * 40, b"0" * ROOM),
        b"<</Type/XRef/Size 7/W[1 2 1]/Index[6 0]/Length 0>>stream\n\nendstream",
    ]
    data, table = b"%PDF-1.5\n", b"xref\n0 7\n0000000000 65535 f \n"
    for number, body in enumerate(objects, 1):
        last = len(data)
        table += b"%010d 00000 n \n" % last
        data += b"%d 0 obj\n%s\nendobj\n" % (number, body)
    start = len(data)
    data += table + b"trailer<</Size 7/Root 1 0 R>>\nstartxref\n%d\n%%%%EOF\n" % start
    if hybrid:
        trailer = b"<</Size 7/Root 1 0 R/Prev %d/XRefStm %d>>" % (start, last)
        data += b"xref\n0 0\ntrailer%s\nstartxref\n%d\n%%%%EOF\n" % (trailer, len(data))
    gap = data.index(b"/Contents<") + len(b"/Contents")
    after = gap + ROOM + 2 + skip
    data = data.replace(b"#" * 40, (b"0 %d %d %d" % (gap, after, len(data) - after)).ljust(40))
    return data.replace(b"0" * ROOM, make(data[:gap] + data[after:]).hex().encode().ljust(ROOM, b"0"))


def detached(data):
    return sign(data, detached=True)


def bare_rsa(data):
    return signing.tlv(0x04, rossi().key.sign(data, padding.PKCS1v15(), hashes.SHA1()))


KINDS = {
    "adbe.pkcs7.detached": lambda: by_hand(detached),
    "adbe.pkcs7.sha1": lambda: by_hand(lambda data: sign(hashlib.sha1(data).digest())),
    "adbe.x509.rsa_sha1": lambda: by_hand(bare_rsa, b"/Cert[<%s>]" % signing.ours(rossi()).der.hex().encode()),
    "certificate as a literal string": lambda: by_hand(
        bare_rsa, b"/Cert(%s)" % b"".join(b"\\%03o" % byte for byte in signing.ours(rossi()).der)
    ),
    "indefinite lengths": lambda: by_hand(lambda d: b"\x30\x80" + cms.ContentInfo.load(detached(d)).contents + b"\0\0"),
    "hybrid cross-references": lambda: by_hand(detached, hybrid=True),
    "cross-reference streams": lambda: sign_pdf(blank_pdf(xref_stream=True)),
    "encrypted": lambda: sign_pdf(blank_pdf(""), password=""),
    "needs a password": lambda: sign_pdf(blank_pdf("segreto"), password="segreto"),
}


@pytest.mark.parametrize("tail", [b"", b"\r\n\0"], ids=["exact", "padded"])
@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_a_pdf_signature_holds_until_the_page_changes(make, tail):
    data = make() + tail
    report = inspected(data)
    (signature,) = report.signatures
    assert (report.intact, signature.signer.name, signature.changes) == (True, "Mario Rossi", Check.UNCHANGED)
    assert inspected(data.replace(b"595 842", b"595 421")).intact is False


@pytest.mark.parametrize("name", ["hybrid cross-references", "cross-reference streams", "encrypted"])
def test_a_second_signature_is_no_change_of_content(name):
    password = "" if name == "encrypted" else None
    report = inspected(sign_pdf(KINDS[name](), "Firma2", by=bianchi(), password=password, box=(9, 9, 200, 60)))
    assert report.intact is True
    assert [found.changes for found in report.signatures] == [Check.SIGNATURES_ADDED, Check.UNCHANGED]
    assert report.signatures[1].location == "Firma2"


def new_text(pdf, page):
    text = page.raw_get("/Contents")
    pdf.objects[text.generation, text.idnum] = generic.StreamObject(stream_data=b"BT (Determina 900 euro) Tj ET")


def new_page(pdf, _):
    pdf.insert_page(writer.PageObject(pdf.add_object(generic.StreamObject(stream_data=b"")), (0, 0, 9, 9)))


def new_note(pdf, page):
    note = generic.DictionaryObject({"/Subtype": generic.NameObject("/FreeText")})
    page["/Annots"].append(pdf.add_object(note))
    pdf.update_container(page["/Annots"])


def new_field(pdf, _):
    fields = pdf.root["/AcroForm"]["/Fields"]
    fields.append(pdf.add_object(generic.DictionaryObject({"/V": generic.TextStringObject("900")})))
    pdf.update_container(fields)


@pytest.mark.parametrize(
    ("change", "found"),
    [
        (new_text, Check.CONTENT_CHANGED),
        (new_page, Check.CONTENT_CHANGED),
        (new_note, Check.ANNOTATED),
        (new_field, Check.FORM_FILLED),
    ],
)
def test_a_change_after_signing_is_reported_apart_from_integrity(change, found):
    pdf = signing.updating(sign_pdf(blank_pdf()))
    change(pdf, pdf.find_page_for_modification(0)[0].get_object())
    report = inspected(signing.saved(pdf))
    assert (report.intact, report.signatures[0].changes) == (True, found)


@pytest.mark.parametrize("tail", [b"<html>errore</html>", b"startxref\n1\n%%EOF\n", b"x" * 9_000_000], ids=len)
def test_a_signature_is_found_in_a_pdf_that_no_longer_parses(tail):
    report = inspected(by_hand(detached) + tail)
    assert (report.intact, report.signatures[0].changes) == (True, Check.CHANGES_UNKNOWN)


def test_a_range_that_leaves_out_more_than_the_signature_is_reported():
    assert inspected(by_hand(detached, skip=30)).signatures[0].changes is Check.PARTLY_SIGNED


def test_a_signature_over_an_empty_range_is_not_intact():
    data = re.sub(rb"(?<=ByteRange\[).{40}", b"0 0 0 0".ljust(40), by_hand(lambda _: detached(b"")))
    assert inspected(data).intact is False


def test_a_signature_that_the_form_does_not_list_is_found_on_its_page():
    pdf = signing.updating(sign_pdf(by_hand(detached), "Firma2"))
    del pdf.root["/AcroForm"]["/Fields"][0]
    pdf.update_container(pdf.root["/AcroForm"])
    assert [found.location for found in inspected(signing.saved(pdf)).signatures] == ["Firma", "Firma2"]


def test_a_signature_over_some_other_document_fails():
    assert inspected(by_hand(lambda _: sign(b"other"))).intact is False


def test_a_signed_pdf_saved_anew_has_a_broken_signature():
    data = signing.saved(writer.copy_into_new_writer(signing.updating(by_hand(detached)).prev))
    assert inspected(data).intact is False


def test_a_signature_moved_into_an_object_stream_is_broken_and_not_absent():
    pdf = writer.PdfFileWriter(stream_xrefs=True)
    packed = pdf.prepare_object_stream()
    numbers = generic.ArrayObject(map(generic.NumberObject, (0, 10, 20, 30)))
    value = pdf.add_object(generic.DictionaryObject({generic.NameObject("/ByteRange"): numbers}), packed)
    field = generic.DictionaryObject({generic.NameObject("/V"): value})
    pdf.root["/AcroForm"] = generic.DictionaryObject({generic.NameObject("/Fields"): generic.ArrayObject([field])})
    data = signing.saved(pdf)
    assert b"ByteRange" not in data
    assert inspected(data).intact is False


def test_the_signature_of_an_attachment_is_not_the_document_s():
    pdf = signing.updating(blank_pdf())
    pdf.add_object(generic.StreamObject(stream_data=by_hand(detached)))
    assert inspected(signing.saved(pdf)).empty


def test_usage_rights_are_no_signature():
    assert inspected(by_hand(detached, b"/Reference[<</TransformMethod/UR3>>]")).empty


def test_a_document_timestamp_counts_alone_and_dates_earlier_signatures():
    from pyhanko.sign import signers, timestamps

    stamper = signing.stamper()
    service = timestamps.DummyTimeStamper(stamper.tsa_cert, stamper.tsa_key)
    report = inspected(
        signers.PdfTimeStamper(service).timestamp_pdf(signing.updating(by_hand(detached)), "sha256").read()
    )
    assert report.signatures[0].reference.source is TimeSource.TIMESTAMP
    alone = by_hand(signing.token)
    assert (inspected(alone).intact, inspected(alone).signatures) == (True, ())
    assert inspected(alone.replace(b"595", b"596")).intact is False


def test_the_claimed_time_falls_back_on_the_dictionary():
    (signature,) = inspected(by_hand(lambda data: sign(data, "-noattr", detached=True))).signatures
    assert signature.claimed_time.isoformat() == "2024-01-02T02:04:05+00:00"


def test_unsigned_files_load_no_heavy_library(tmp_path):
    script = (
        "import sys, pathlib; from digip.signatures.inspection import inspect;"
        "assert all(inspect(pathlib.Path(name)).empty for name in sys.argv[1:]);"
        "assert not {'pyhanko', 'xmlsec', 'django'} & set(sys.modules)"
    )
    files = [signing.written(tmp_path, "a", blank_pdf()), signing.written(tmp_path, "b", signing.INVOICE)]
    assert subprocess.run([sys.executable, "-c", script, *files]).returncode == 0


def test_a_long_run_of_blanks_in_the_gap_or_after_a_key_is_read_once():
    """Read again from each blank, these would take hours."""
    blanks = b" " * 2_000_000
    data = b"%%PDF-1.7\n<</ByteRange[0 50 %d 1]>>" % (len(blanks) + 100) + blanks + b"x" * 200
    assert inspected(data).intact is False
    assert inspected(by_hand(bare_rsa, b"/Cert" + blanks[:200_000])).signatures[0].integrity is Check.NO_CERTIFICATE
