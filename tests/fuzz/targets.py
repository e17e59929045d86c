"""What is fuzzed: for each parser its seeds, and what must hold whatever the input."""

import base64
import contextlib
import io
import json
import random
import tempfile
import zipfile
from functools import cache
from pathlib import Path

from django.utils import timezone

from aip.verification import wording
from aip.verification.packages import verify
from aip.verification.report import Verdict
from digip.formats.identification import identify
from digip.signatures import summary, text
from digip.signatures.trust import TrustStore
from digip.storage.records import BadRecord, Fixity, Record
from digip.xmltools import printable
from digip.zips import reader
from digip.zips.errors import BadZip
from ingest.dialects import encoding, proprietary, sincro
from ingest.dialects.problems import InvalidIndex
from ingest.models import Sip
from ingest.rest import multipart
from tests.fuzz import indexes, mutations, preserving
from tests.fuzz.running import Target
from tests.support import aggregations, flusso, ingest, signing, sips
from tests.support.producers import PASSWORD
from tests.support.zips import unzipped, zipped

_FILES = [sips.File("F1", "città.pdf", indexes.PDF)]


@contextlib.contextmanager
def _on_disk(data):
    with tempfile.TemporaryDirectory() as folder:
        yield signing.written(Path(folder), "input", data)


def _bodies():
    index = sips.unit("1", _FILES, version="1.4")
    fields = [sips.part("VERSIONE", "1.4"), sips.part("LOGINNAME", "app"), sips.part("PASSWORD", PASSWORD)]
    latin = sips.part("XMLSIP", index.encode("latin-1"), headers=b"Content-Type: text/xml; charset=ISO-8859-1\r\n")
    encoded = b"Content-Transfer-Encoding: base64\r\n"
    starred = sips.part("F1", base64.encodebytes(indexes.PDF), b"; filename*=utf-8''citt%C3%A0.pdf", encoded)
    word = sips.part("F1 ", indexes.PDF, b'; filename="=?utf-8?Q?citt=C3=A0.pdf?="')
    return [
        sips.body(sips.unit("1", _FILES), _FILES, password=PASSWORD),
        sips.join([*fields, latin, starred]),
        sips.join([word, *fields, sips.part("XMLSIP", index.encode("utf-16"))]).replace(b"\r\n", b"\n"),
    ]


def _of_a_body(data, chance):
    """Most of a body is content: this favours the lines around its boundaries."""
    parts = data.split(sips.BOUNDARY.encode())
    at = chance.randrange(len(parts))
    head = chance.choice((130, 130, len(parts[at])))
    parts[at] = mutations.of_bytes(parts[at][:head], chance) + parts[at][head:]
    return sips.BOUNDARY.encode().join(parts)


class _Trickle(io.BytesIO):
    def read(self, size):
        return super().read(min(size, 61))


def _check_multipart(data):
    def read(stream):
        with tempfile.TemporaryDirectory() as scratch:
            limits = multipart.Limits(10**6, 10**5, 10)
            try:
                form = multipart.read_form(stream, sips.CONTENT_TYPE, Path(scratch), limits, lambda fields: True)
            except multipart.BadForm:
                return None
            assert all(file.name == printable(file.name) and file.id == printable(file.id) for file in form.files)
            return [field.text for field in form.fields.values()], [(f.id, f.name, f.sha256) for f in form.files]

    assert read(io.BytesIO(data)) == read(_Trickle(data)), "the result depends on how the body arrives"


def _check_rest(data):
    _, who = preserving.newcomer()
    body = preserving.signed_by(who, data).replace(b"\napp", b"\n" + who.user.encode(), 1)
    if uuid := ingest.post(body).findtext("IdSIP"):
        preserving.check_sip(Sip.objects.get(uuid=uuid))


def _envelopes():
    envelope, invoice = signing.sign(), signing.INVOICE
    return [
        signing.with_crl(signing.stamped(envelope), signing.revocation_list()),
        signing.countersigned(signing.sign(envelope, by=[signing.bianchi()]), signing.rossi()),
        signing.sign(invoice, "-stream", "-keyid", "-cades"),
        signing.sign(form="PEM"),
        signing.sign(form="SMIME", detached=True),
        signing.tsd(envelope),
        signing.m7m(envelope),
        signing.response(invoice),
    ]


def _signed_pdfs():
    once = signing.sign_pdf(signing.blank_pdf())
    visible = signing.sign_pdf(once, "Firma2", box=(10, 10, 90, 40))
    return [signing.sign_pdf(once, "Firma2"), visible, signing.sign_pdf(signing.blank_pdf(xref_stream=True))]


def _signed_xml():
    xades = signing.sign_xml(f"<Fattura><Totale>12</Totale>{signing.xml_template()}</Fattura>")
    part = signing.xml_template(("#t", ""))
    asic = {"mimetype": "application/vnd.etsi.asic-s+zip", "a.xml": signing.INVOICE}
    return [
        xades,
        signing.sign_xml(f'<Fattura><Totale Id="t">12</Totale>{part}</Fattura>', "--id-attr:Id", "Totale"),
        zipped({**asic, "META-INF/signature.p7s": signing.sign(detached=True)}),
        zipped({**asic, "META-INF/signatures.xml": xades, "META-INF/timestamp.tst": signing.token(signing.INVOICE)}),
    ]


def _check_signatures(data):
    report = signing.inspected(data, trust=signing.trusting(signing.root()))
    assert all(line.isprintable() for line in text.lines(report))
    json.dumps(report.as_json())
    kept = [value for entry in summary.summarise(report, summary.QUESTIONS) for value in entry.values()]
    assert kept == list(map(printable, kept)), "the catalogue could not hold it"


def _documents():
    word = {"[Content_Types].xml": "<Types/>", "word/document.xml": "<w/>"}
    mail = b"From: a@example.org\r\nDate: 2 Mar 2026 10:00 +0100\r\nSubject: a\r\n\r\nTesto"
    texts = [signing.INVOICE, "a;città\r\n1;2\r\n".encode("utf-16"), b"<!DOCTYPE html><p>a", b'{"a": [1]}', mail]
    return [indexes.PDF, signing.blank_pdf("x"), zipped(word), b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" * 99, *texts]


def _check_format(data):
    with _on_disk(data) as path:
        found = identify(path, random.Random(len(data)).choice(("", "a.csv", "a.xml.p7m")))
    assert repr(found) == printable(repr(found))
    assert "\\x00" not in repr(found), "the catalogue could not hold it"


def _indexes(*schemas, oddness=0.0):
    return [indexes.write(schema, random.Random(seed), oddness) for schema in schemas for seed in range(2)]


def _check_index(data):
    for charset in ("", "ISO-8859-1"):
        with contextlib.suppress(InvalidIndex):
            decoded = encoding.decode(data, charset)
            proprietary.load(decoded.data, decoded.encoding)


def _check_sincro(data):
    with contextlib.suppress(InvalidIndex):
        sincro.load(data, "", "//*[local-name()='Label']")


def _zips():
    members = {"pacco/indice.xml": signing.INVOICE * 9, "pacco/città.pdf": indexes.PDF, b"pacco/citt\x85": b"a"}
    methods = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
    return [zipped(members, method) for method in methods]


def _check_zip(data):
    with _on_disk(data) as path, contextlib.suppress(BadZip), reader.open_zip(path, reader.Limits(9, 10**6)) as opened:
        for member in opened.members:
            assert sum(map(len, opened.chunks(member))) == member.size
            assert opened.find(member.path)
            assert ".." not in member.path.split("/")


@cache
def _package():
    """A second version, with a seal of its own and one through an elenco."""
    user, who = preserving.newcomer()
    ingest.archive(sips.unit("1", _FILES, versatore=who), _FILES, user=user.username)
    aip = ingest.archive(sips.modification("1", versatore=who), (), ingest.MODIFY, user=user.username)
    aggregations.run("seal")
    return aggregations.zip_of(aip), TrustStore.from_files([aggregations.ca()])


def _check_package(data):
    original, trust = _package()
    report = verify(io.BytesIO(data), trust)
    json.dumps([report.as_json(), list(wording.lines(report))])
    if report.verdict is Verdict.SOUND:
        # A seal may be saved in many ways, and one of two may go: what they cover may not change.
        sealed = {content for name, content in unzipped(original).items() if not name.endswith(".p7m")}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            found = {archive.read(each) for each in archive.infolist() if each.filename.endswith((".xml", ".pdf"))}
        assert found <= sealed, "an altered package is reported as sound"


_RECORD = Record("sip", timezone.now(), True, {"a.pdf": Fixity(1, "0" * 64)}, {"sip": {"name": "è"}})


def _check_record(data):
    with contextlib.suppress(BadRecord):
        assert Record.decode(data) == _RECORD, "a damaged record is taken for a sound one"


_PROPRIETARY, _SINCRO = list(indexes.ROOTS)[:3], list(indexes.ROOTS)[3:]

TARGETS = {
    "multipart": Target(_bodies, _check_multipart, _of_a_body),
    "rest": Target(_bodies, _check_rest, _of_a_body, needs_database=True),
    "signatures": Target(cache(_envelopes), _check_signatures),
    "pdf": Target(cache(_signed_pdfs), _check_signatures),
    "xml": Target(cache(_signed_xml), _check_signatures),
    "formats": Target(
        lambda: [*_documents(), *(seed for name in ("signatures", "pdf", "xml") for seed in TARGETS[name].seeds())],
        _check_format,
    ),
    "index": Target(lambda: [sips.unit("1", _FILES).encode(), *_indexes(*_PROPRIETARY)], _check_index),
    "sincro": Target(lambda: [flusso.idc("1", flusso.listed("a", b"")).encode(), *_indexes(*_SINCRO)], _check_sincro),
    "zip": Target(_zips, _check_zip, mutations.of_bytes),
    "verify": Target(lambda: [_package()[0]], _check_package, needs_database=True),
    "record": Target(lambda: [_RECORD.encode()], _check_record),
    "pipeline": Target(
        lambda: _indexes(*indexes.ROOTS), preserving.check_index, mutations.of_structure, needs_database=True
    ),
}
