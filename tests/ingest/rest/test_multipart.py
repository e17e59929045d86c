import errno
import hashlib
import io
import pathlib
import tempfile
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st
from urllib3 import encode_multipart_formdata

from ingest.rest.multipart import BadForm, Limits, TooLarge, read_form
from tests.support import sips
from tests.support.sips import CONTENT_TYPE, join, part

ROOMY = Limits(request_bytes=1 << 30, index_bytes=1 << 20, files=100)
LINE = b"--" + sips.BOUNDARY.encode()
DATA = b"%PDF\r\n\r\n--\x00\xff\r"
BODY = sips.body("<indice/>", [sips.File("F1", "a.pdf", DATA)])


class Trickle(io.BytesIO):
    def __init__(self, data, step):
        super().__init__(data)
        self.step = step

    def read(self, size):
        return super().read(min(size, self.step))


def parsed(body, content_type=CONTENT_TYPE, limits=ROOMY, step=1 << 20):
    """The fields' bytes, and each file's ID, name and bytes."""
    with tempfile.TemporaryDirectory() as scratch:
        form = read_form(Trickle(body, step), content_type, pathlib.Path(scratch), limits, lambda fields: True)
        files = [(file.id, file.name, file.path.read_bytes()) for file in form.files]
    assert [(f.size, f.sha256) for f in form.files] == [(len(d), hashlib.sha256(d).hexdigest()) for *_, d in files]
    return {name: field.data for name, field in form.fields.items()}, files


def with_bare_line_feeds(body):
    return DATA.join(piece.replace(b"\r\n", b"\n") for piece in body.split(DATA))


@pytest.mark.parametrize("step", [1, 7, 1 << 20])
@pytest.mark.parametrize(
    "body",
    [
        pytest.param(BODY, id="plain"),
        pytest.param(b"This is a multi-part message.\r\n\r\n" + BODY + b"epilogue", id="preamble"),
        pytest.param(b"\xef\xbb\xbf" + BODY, id="bom"),
        pytest.param(BODY.removesuffix(b"\r\n"), id="no-final-newline"),
        pytest.param(with_bare_line_feeds(BODY), id="bare-line-feeds"),
        pytest.param(BODY.replace(LINE + b"\r\n", (LINE + b"\r\n") * 2), id="doubled-boundary"),
        pytest.param(BODY.replace(LINE + b"\r\n", LINE + b"\r\n\r\n" + LINE + b"\r\n"), id="doubled-with-a-gap"),
        pytest.param(BODY.replace(LINE + b"--", LINE + b"\r\n" + LINE + b"--"), id="doubled-at-the-end"),
        pytest.param(BODY.replace(LINE + b"\r\n", LINE * 2 + b"\r\n"), id="doubled-on-one-line"),
        pytest.param(BODY.replace(LINE + b"\r\n", LINE + b" \t\r\n"), id="padded-boundary"),
        pytest.param(BODY.replace(b'"XMLSIP"', b'"XmlSip "').replace(b'"F1"', b'"F1 "'), id="spaces-and-case"),
        pytest.param(BODY.replace(b'"', b""), id="no-quotes"),
        pytest.param(BODY.replace(b'"XMLSIP"', b'"XMLSIP"; filename="i.xml"'), id="index-as-file"),
        pytest.param(
            BODY.replace(b"Content-Disposition: form-data; ", b"content-disposition:form-data;\r\n\t"), id="folded"
        ),
    ],
)
def test_every_spelling_of_a_body_gives_the_same_form(body, step):
    fields = {"VERSIONE": b"1.6", "LOGINNAME": b"app", "PASSWORD": b"secret", "XMLSIP": b"<indice/>"}
    assert parsed(body, step=step) == (fields, [("F1", "a.pdf", DATA)])


@pytest.mark.parametrize(
    "spelling",
    [
        'Multipart/Form-Data;charset=UTF-8;BOUNDARY="{0}"',
        "multipart/form-data; boundary={0}; boundary={0}",
        "multipart/form-data, boundary={0}",
        "multipart/form-data; boundary={0},multipart/form-data; boundary={0}",
    ],
)
def test_the_boundary_is_found_however_the_header_spells_it(spelling):
    assert parsed(BODY, spelling.format(sips.BOUNDARY)) == parsed(BODY)


@pytest.mark.parametrize(
    ("disposition", "name"),
    [
        (b"", ""),
        ('; filename="città.pdf"'.encode(), "città.pdf"),
        ('; filename="citta\u0300.pdf"'.encode(), "città.pdf"),
        ('; filename="città €.pdf"'.encode("cp1252"), "città €.pdf"),
        (b"; filename=\"x.pdf\"; filename*=UTF-8''citt%C3%A0%20100%25+.pdf", "città 100%+.pdf"),
        (b"; filename*=utf-8' 'affidabilit%C3%A0%20_7%C2%B0.pdf", "affidabilità _7°.pdf"),
        (b"; filename*=iso-8859-1'it'citt%E0.pdf", "città.pdf"),
        (b"; filename=\"vero.pdf\"; filename*=nessuna''x.pdf", "vero.pdf"),
        (b"; filename=\"vero.pdf\"; filename*=utf-8''%FF.pdf", "vero.pdf"),
        (b"; filename=\"vero.pdf\"; filename*=rot13''x.pdf", "vero.pdf"),
        (b"; filename*0*=utf-8''citt%C3; filename*1*=%A0.pdf", "città.pdf"),
        (b'; filename="=?utf-8?B?Y2l0dMOgLnBkZg==?="', "città.pdf"),
        (rb'; filename="C:\Atti\nuovi\a.pdf"', "a.pdf"),
        (rb'; filename="\\server\atti\a.pdf"', "a.pdf"),
        (b'; filename="/tmp/atti/a.pdf"', "a.pdf"),
        (b'; filename="Det. 12/2026; bis.pdf"', "Det. 12/2026; bis.pdf"),
        (rb'; filename="il \"piano\".pdf"', 'il "piano".pdf'),
        (b'; filename="il "piano".pdf"', 'il "piano".pdf'),
        (b'; filename="il %22piano%22.pdf"', 'il "piano".pdf'),
        (b'; filename="a.pdf"; x="' + rb"\"a" * 100, "a.pdf"),
        (b'; filename="100%20.pdf"', "100%20.pdf"),
        (b'; filename="a\x00.pdf"', "a\ufffd.pdf"),
    ],
)
def test_file_names_are_read_as_clients_spell_them(disposition, name):
    assert parsed(join([part("F1", b"x", disposition)]))[1] == [("F1", name, b"x")]


def test_nothing_on_disk_is_named_by_the_client(tmp_path):
    body = join([part("../x", b"1", b'; filename="../y"')])
    (file,) = read_form(io.BytesIO(body), CONTENT_TYPE, tmp_path, ROOMY, lambda fields: True).files
    assert (file.id, file.name, file.path) == ("../x", "../y", tmp_path / "00001")


@pytest.mark.parametrize(
    ("data", "headers"),
    [
        ("però".encode(), b""),
        ("però".encode("latin-1"), b""),
        ("però".encode("cp850"), b"Content-Type: text/plain; charset=IBM850\r\n"),
    ],
)
def test_a_field_is_text_in_its_charset(tmp_path, data, headers):
    form = read_form(io.BytesIO(join([part("PASSWORD", data, b"", headers)])), CONTENT_TYPE, tmp_path, ROOMY, bool)
    assert form.fields["PASSWORD"].text == "però"
    assert "per" not in repr(form)


def test_unwanted_files_are_not_stored_and_later_fields_are_still_read(tmp_path):
    asked = []
    body = join([part("LOGINNAME", "x"), part("F1", b"1"), part("F2", b"2"), part("XMLSIP", "<a/>")])
    form = read_form(io.BytesIO(body), CONTENT_TYPE, tmp_path, ROOMY, lambda fields: asked.append(list(fields)))
    assert (asked, list(form.fields), form.files) == ([["LOGINNAME"]], ["LOGINNAME", "XMLSIP"], ())
    assert not list(tmp_path.glob("0*"))


@pytest.mark.parametrize(
    ("body", "content_type", "cause"),
    [
        (b"{}", "application/json", "application/json"),
        (BODY, "", "assente"),
        (BODY, "multipart/form-data", "boundary valido"),
        (BODY, "multipart/form-data; boundary=altro", "non contiene il boundary"),
        (b"", CONTENT_TYPE, "vuoto"),
        (BODY[:-30], CONTENT_TYPE, "troncata"),
        (join([part("VERSIONE", "1"), part("versione", "2")]), CONTENT_TYPE, "VERSIONE compare più di una volta"),
        (join([b"Content-Type: text/plain\r\n\r\nx"]), CONTENT_TYPE, "non ha un nome"),
        (join([part("F1", "eA==", b"", b"Content-Transfer-Encoding: base64\r\n")]), CONTENT_TYPE, "in binario"),
    ],
)
def test_a_bad_body_is_refused_with_its_cause(body, content_type, cause):
    with pytest.raises(BadForm, match=cause):
        parsed(body, content_type)


def test_a_body_cut_anywhere_is_refused():
    for length in range(len(BODY) - 2):
        with pytest.raises(BadForm):
            parsed(BODY[:length])


@pytest.mark.parametrize(
    ("body", "limits", "limit"),
    [
        (BODY + bytes(2 << 20), Limits(1 << 20, 100, 1), "richiesta supera il limite di 1 MiB"),
        (BODY, Limits(10_000, 8, 1), "XMLSIP supera il limite di 8 byte"),
        (BODY, Limits(10_000, 9, 0), "0 file"),
        (join([part("VERSIONE", "1"), part("PASSWORD", "x" * 5000)]), ROOMY, "PASSWORD supera il limite di 4096"),
        (join([part("VERSIONE", "1"), part("x" * 9000, "")]), ROOMY, "intestazioni"),
        (BODY.replace(LINE + b"--", (LINE + b"\r\n") * 1000), ROOMY, "intestazioni"),
    ],
    ids=["request", "index", "files", "field", "header", "boundaries"],
)
def test_a_limit_is_named(body, limits, limit):
    with pytest.raises(TooLarge, match=limit):
        parsed(body, limits=limits)


def test_a_client_that_goes_away_is_a_bad_form_with_the_fields_so_far(tmp_path):
    class Leaving(io.BytesIO):
        def read(self, size):
            if chunk := super().read(size):
                return chunk
            raise ConnectionResetError

    with pytest.raises(BadForm, match="interrotta") as raised:
        read_form(Leaving(BODY[:-20]), CONTENT_TYPE, tmp_path, ROOMY, bool)
    assert raised.value.fields["LOGINNAME"].text == "app"


def test_a_disk_error_is_ours_and_not_a_bad_form(tmp_path):
    with pytest.raises(OSError, match=str(errno.ENOENT)):
        read_form(io.BytesIO(BODY), CONTENT_TYPE, tmp_path / "gone", ROOMY, bool)


def test_a_large_file_is_never_held_in_memory(tmp_path):
    stream = io.BytesIO(join([part("F1", bytes(40 << 20))]))
    tracemalloc.start()
    try:
        (file,) = read_form(stream, CONTENT_TYPE, tmp_path, ROOMY, lambda fields: True).files
        assert tracemalloc.get_traced_memory()[1] < 8 << 20
    finally:
        tracemalloc.stop()
        (tmp_path / "00001").unlink()
    assert file.size == 40 << 20


near_misses = st.sampled_from([b"\r", b"\n", b"\r\n", b"-", LINE[:-1], b"\r\n" + LINE + b"x", b"x" + LINE + b"\r\n"])
contents = st.lists(near_misses | st.binary(max_size=80), max_size=8).map(b"".join)


@given(st.lists(contents, max_size=4), st.integers(1, 300))
def test_what_another_library_encodes_comes_back_byte_for_byte(files, step):
    expected = [(f"F{n}", f"è {n}.bin", data) for n, data in enumerate(files)]
    body, content_type = encode_multipart_formdata([(i, (name, data)) for i, name, data in expected], sips.BOUNDARY)
    assert parsed(body, content_type, step=step)[1] == expected


@given(st.integers(0, len(BODY)), st.integers(0, 40), contents, st.integers(1, 50))
def test_a_damaged_body_is_read_or_refused_alike_however_it_arrives(start, length, junk, step):
    def outcome(step):
        try:
            return parsed(BODY[:start] + junk + BODY[start + length :], step=step)
        except BadForm as error:
            return str(error)

    assert outcome(step) == outcome(1 << 20)
