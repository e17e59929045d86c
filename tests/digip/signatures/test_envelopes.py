import base64
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from digip.signatures import envelopes, wrapping
from digip.signatures.checks import Check
from digip.signatures.envelopes import Kind
from digip.signatures.inspection import inspect
from tests.support.signing import INVOICE, inspected, m7m, response, sign, token, tsd, written
from tests.support.tools import needs

pytestmark = needs("openssl")


def pem(der, label=b"PKCS7"):
    return b"-----BEGIN %s-----\n%s-----END %s-----\n" % (label, base64.encodebytes(der), label)


WRAPPINGS = {
    "der": bytes,
    "trailing bytes": lambda der: der + b"\0\0\r\nfine",
    "leading blank lines": lambda der: b"\r\n\r\n" + der,
    "one line": base64.b64encode,
    "lines": base64.encodebytes,
    "crlf": lambda der: base64.encodebytes(der).replace(b"\n", b"\r\n"),
    "no padding": lambda der: base64.b64encode(der + b"\0" * ((1 - len(der)) % 3)).rstrip(b"="),
    "url-safe": base64.urlsafe_b64encode,
    "padded in blocks": lambda der: b"\n".join(base64.b64encode(der[i : i + 100]) for i in range(0, len(der), 100)),
    "twice": lambda der: base64.b64encode(base64.encodebytes(der)),
    "bom": lambda der: b"\xef\xbb\xbf" + base64.b64encode(der),
    "utf-16": lambda der: base64.encodebytes(der).decode().encode("utf-16"),
    "pem": pem,
    "pem with other label": lambda der: pem(der, b"PKCS #7 SIGNED DATA"),
    "pem on one line": lambda der: pem(der).replace(b"\n", b""),
    "pem with a header": lambda der: pem(der).replace(b"-----\n", b"-----\nFileName: a.xml\n\n", 1),
    "pem with spaces": lambda der: pem(der).replace(b"-----BEGIN", b"------ BEGIN"),
    "mime headers": lambda der: b"Content-Transfer-Encoding: base64\r\n\r\n" + base64.encodebytes(der),
    "pem in base64": lambda der: base64.b64encode(pem(der)),
}


@pytest.mark.parametrize("options", [(), ("-stream",)], ids=["der", "ber"])
@pytest.mark.parametrize("wrap", WRAPPINGS.values(), ids=WRAPPINGS)
def test_an_envelope_is_the_same_however_it_was_saved(tmp_path, wrap, options):
    document = INVOICE * 400
    path = written(tmp_path, "fattura.xml.p7m", wrap(sign(document, *options)))
    with envelopes.opened(path) as opened:
        assert opened.content.read_bytes() == document
    assert inspect(path).intact is True


def test_an_envelope_with_mail_headers_is_opened():
    assert inspected(sign(form="SMIME")).intact is True


def test_layers_are_listed_from_the_outside_and_their_scratch_files_removed(tmp_path):
    path = written(tmp_path, "a", tsd(m7m(sign(base64.b64encode(sign())))))
    with envelopes.opened(path, tmp_path) as opened:
        assert [layer.kind for layer in opened.layers] == [Kind.TSD, Kind.M7M, Kind.P7M, Kind.P7M]
        assert opened.content.read_bytes() == INVOICE
    assert list(tmp_path.iterdir()) == [path]


def test_ten_envelopes_are_opened_and_eleven_are_not():
    data = INVOICE
    for _ in range(10):
        data = sign(data)
    assert [signature.layer for signature in inspected(data).signatures] == list(range(10))
    report = inspected(sign(data))
    assert (report.intact, [problem.check for problem in report.problems]) == (None, [Check.TOO_DEEP])


@pytest.mark.parametrize(
    "data",
    [b"", b"0", b"0123456789" * 9, b"%PDF-1.4", INVOICE, b"A" * 99, base64.b64encode(INVOICE), b"Nota: uno\n\ndue"],
)
def test_other_files_are_not_envelopes(tmp_path, data):
    assert envelopes.kind_of(written(tmp_path, "a.p7m", data)) is None


def test_text_or_mail_that_merely_carries_an_envelope_is_not_one(tmp_path):
    assert envelopes.kind_of(written(tmp_path, "a", b"From: a@example.org\r\n" + m7m(sign()))) is None
    assert envelopes.kind_of(written(tmp_path, "b", b"<Allegato>" + pem(sign()) + b"</Allegato>")) is None


def test_detached_signatures_and_timestamps_enclose_nothing(tmp_path):
    files = [sign(detached=True), response(INVOICE), token(INVOICE)]
    kinds = [envelopes.kind_of(written(tmp_path, "a", data)) for data in files]
    assert kinds == [Kind.P7S, Kind.TSR, Kind.TSR]


@pytest.mark.parametrize("options", [(), ("-stream",)], ids=["der", "ber"])
def test_a_truncated_envelope_is_damaged_and_yields_no_document(tmp_path, options):
    data = sign(INVOICE, *options)
    for size in range(20, len(data) - 10, 37):
        with envelopes.opened(written(tmp_path, "a", data[:size])) as opened:
            assert (opened.problem, opened.content) == (Check.DAMAGED, None)


@pytest.mark.parametrize("wrap", [bytes, base64.encodebytes, tsd, m7m])
def test_an_envelope_is_never_held_in_memory(tmp_path, wrap):
    path = written(tmp_path, "a", wrap(sign(bytes(24_000_000), "-stream")))
    tracemalloc.start()
    try:
        assert inspect(path).intact is True
        assert tracemalloc.get_traced_memory()[1] < 12_000_000
    finally:
        tracemalloc.stop()


@given(st.binary(max_size=300), st.integers(1, 50), st.booleans())
def test_base64_is_decoded_wherever_the_chunks_are_cut(data, size, footer):
    text = base64.encodebytes(data) + b"-----END PKCS7-----\n" * footer
    assert b"".join(wrapping.decode_base64(text[i : i + size] for i in range(0, len(text), size))) == data


@pytest.mark.parametrize(
    ("name", "inner"),
    [("atto.pdf.p7m", "atto.pdf"), ("A.XML.P7M.p7m.tsd", "A.XML"), ("a.pdf.p7m (2).p7m", "a.pdf"), (".p7m", ".p7m")],
)
def test_the_inner_name_drops_every_envelope(name, inner):
    assert envelopes.inner_name(name) == inner
