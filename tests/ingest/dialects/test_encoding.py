import contextlib
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from digip import xmltools
from ingest.dialects.encoding import decode, decode_stored, text_of
from ingest.dialects.problems import InvalidIndex

TEXT = "Società più città"


def index(declared="UTF-8", text=TEXT):
    return (f'<?xml version="1.0" encoding="{declared}"?>\n' if declared else "") + f"<a>{text}</a>"


def text_in(decoded):
    return xmltools.parse(decoded.data, decoded.encoding or None).text


@pytest.mark.parametrize(
    ("data", "charset"),
    [
        (index().encode(), ""),
        (index("").encode(), "utf-8"),
        (b"\n " + index("").encode(), ""),
        (index().encode("utf-8-sig"), "ISO-8859-1"),
        (index("ISO-8859-1").encode("latin-1"), ""),
        (index("ISO-8859-1").encode("latin-1"), "UTF-8"),
        (index("windows-1252").encode("cp1252"), "nessuna"),
        (index("UTF-16").encode("utf-16"), "ISO-8859-1"),
        (b"\xfe\xff" + index("utf-16").encode("utf-16-be"), ""),
        (index().encode(), "US-ASCII"),
    ],
)
def test_an_index_that_speaks_for_itself_is_left_alone(data, charset):
    decoded = decode(data, charset)
    assert (decoded.data, decoded.encoding, decoded.note, text_in(decoded)) == (data, "", "", TEXT)


@pytest.mark.parametrize(
    ("data", "text", "read_as"),
    [
        (index("ISO-8859-1").encode(), TEXT, "UTF-8"),
        (index("ISO-8859-1", "l’attività, 5 €").encode("cp1252"), "l’attività, 5 €", "WINDOWS-1252"),
    ],
)
def test_a_well_formed_index_with_the_wrong_label_is_kept_and_read_rightly(data, text, read_as):
    decoded = decode(data)
    assert (decoded.data, decoded.encoding, text_in(decoded)) == (data, read_as, text)
    assert read_as in decoded.note


@pytest.mark.parametrize(
    ("data", "charset"),
    [
        (index().encode("latin-1"), "ISO-8859-1"),
        (index().encode("cp1252"), ""),
        (index("").encode("latin-1"), "latin1"),
        (index("utf-16").encode(), ""),
        (index("utf-16").encode("utf-8-sig"), ""),
        (index("utf-16").encode(), "utf-16"),
        (index("ISO-8859-1").encode("utf-8-sig"), ""),
        (index().encode("utf-16"), ""),
        (index("UTF-16").encode("utf-16-le"), ""),
        (index("UTF-16").encode("utf-16-be"), ""),
        (index("UTF-32").encode("utf-32"), ""),
        (index("inventata").encode(), ""),
        (b"\r\n  " + index().encode(), ""),
        (b"\xef\xbb\xbf" * 2 + index().encode(), ""),
        (index().encode() + b"\x00\x00", ""),
    ],
)
def test_any_other_index_is_stored_as_utf_8_that_any_parser_reads(data, charset):
    decoded = decode(data, charset)
    assert (decoded.encoding, ElementTree.fromstring(decoded.data).text, text_in(decoded)) == ("", TEXT, TEXT)
    assert "conservato in UTF-8" in decoded.note


@pytest.mark.parametrize("declared", ["", "UTF-8", "ISO-8859-1", "utf-16"])
@pytest.mark.parametrize("charset", ["ISO-8859-1", "windows-1252"])
def test_valid_utf_8_comes_before_the_charset_of_the_part(declared, charset):
    assert text_in(decode(index(declared).encode(), charset)) == TEXT


def test_the_charset_of_the_part_comes_before_the_declaration():
    assert text_in(decode(index("ISO-8859-1", "5 €").encode("iso8859-15"), "ISO-8859-15")) == "5 €"


@pytest.mark.parametrize(
    ("codec", "charset"),
    [
        ("utf-8", "ISO-8859-1"),
        ("utf-8-sig", "ISO-8859-1"),
        ("utf-16", "utf-16"),
        ("latin-1", "UTF-8"),
        ("cp850", "cp850"),
    ],
)
def test_a_short_text_is_read_in_the_same_order(codec, charset):
    assert text_of(TEXT.encode(codec), charset) == TEXT


@pytest.mark.parametrize(
    ("stored", "encoding", "journal"),
    [
        (index().encode(), "ISO-8859-1", "Indice conservato come ricevuto e letto come ISO-8859-1."),
        (index("ISO-8859-1").encode(), "", ""),
        (index().encode().decode("latin-1").encode(), "", "Indice ricevuto in ISO-8859-1 (la dichiarazione…"),
        (index().encode(), "", "Indice ricevuto in WINDOWS-1252: così com'era…"),
        (index("ISO-8859-1").encode("latin-1"), "", ""),
        (index("UTF-16").encode("utf-16"), "", ""),
    ],
    ids=["mislabelled", "mislabelled-twice", "transcoded-wrongly", "transcoded-rightly", "latin-1", "utf-16"],
)
def test_what_the_first_release_stored_is_read_rightly(stored, encoding, journal):
    assert text_in(decode_stored(stored, encoding, journal)) == TEXT


@pytest.mark.parametrize("data", [b"", b" \r\n", b"\xef\xbb\xbf", b"\x1a", b"\r\n\x1a\x00"])
def test_an_empty_index_has_the_message_of_the_specification(data):
    with pytest.raises(InvalidIndex, match="L'XMLSIP non può essere nullo o vuoto"):
        decode(data)


def test_an_encoding_that_we_do_not_read_is_named():
    with pytest.raises(InvalidIndex, match="«GBK» non è supportata"):
        decode(index("GBK").encode("gbk"))


@pytest.mark.parametrize("charset", ["", "ISO-8859-1"])
def test_damaged_utf_8_is_refused_and_not_read_as_a_code_page(charset):
    with pytest.raises(InvalidIndex, match=r"Riga 2: .*UTF-8"):
        decode(index().encode().replace(b"\xc3\xb9", b"\xf9"), charset)


@given(
    st.text("aeàèéìòùÀ°€’ ", min_size=1).map("x{}x".format),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["", "UTF-8", "utf-16", "ISO-8859-1", "windows-1252", "utf8"]),
)
def test_the_text_survives_any_declaration(text, codec, declared):
    assert text_in(decode(index(declared, text).encode(codec), "windows-1252" if codec == "cp1252" else "")) == text


@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b'<?xml version="1.0" encoding="']), st.binary(), st.text())
def test_any_bytes_are_decoded_once_and_for_all_or_refused(opening, rest, charset):
    with contextlib.suppress(InvalidIndex):
        decoded = decode(opening + rest, charset)
        assert decoded.data == opening + rest or decoded.data.decode()
