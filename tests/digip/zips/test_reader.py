import random
import struct
import subprocess
import tracemalloc
import unicodedata
import zipfile
import zlib
from itertools import product

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from digip.zips.errors import BadZip, DamagedZip
from digip.zips.reader import Limits, open_zip
from tests.support.tools import needs
from tests.support.zips import zipped

FILES = {"indice.xml": b"<a/>", "atti/Città è già.pdf": random.Random(1).randbytes(70_000) * 3, "vuoto": b""}
LIMITS = Limits(100, 10**9)


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "p.zip").write_bytes(data)
        return tmp_path / "p.zip"

    return save


def contents(path, limits=LIMITS):
    with open_zip(path, limits) as archive:
        return {member.path: b"".join(archive.chunks(member)) for member in archive.members}


def case(command, *more):
    return pytest.param(command, *more, marks=needs("7z" if command.startswith("7z") else "zip"))


def packed_by(command, folder, files=FILES):
    for name, data in files.items():
        (folder / "pacchetto" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "pacchetto" / name).write_bytes(data)
    subprocess.run(command, shell=True, cwd=folder, check=True, capture_output=True)
    return folder / "p.zip"


@pytest.mark.parametrize(
    "command",
    [
        case("zip -r p.zip pacchetto"),
        case("zip -r -0 p.zip pacchetto"),
        case("zip -r -fz p.zip pacchetto"),
        case("zip -r - pacchetto | cat > p.zip"),
        *(case(f"7z a -tzip -mm={method} p.zip pacchetto") for method in ("Deflate", "Deflate64", "BZip2", "LZMA")),
        case("7z a -tzip -mm=LZMA:eos=off p.zip pacchetto"),
    ],
)
def test_what_real_tools_write_is_read_without_its_wrapping_folder(command, tmp_path):
    assert contents(packed_by(command, tmp_path)) == FILES


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        case("zip -r -P segreto p.zip pacchetto", "cifrato"),
        case("7z a -tzip -psegreto -mem=AES256 p.zip pacchetto", "cifrato"),
        case("7z a -tzip -mm=PPMd p.zip pacchetto", "metodo di compressione"),
        case("7z a -t7z p.zip pacchetto", "archivio 7z"),
        case("zip -r -0 -s 64k p.zip pacchetto", "più volumi"),
        case("ln -s indice.xml pacchetto/link; zip -ry p.zip pacchetto", "collegamento simbolico"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(command, cause, tmp_path):
    with pytest.raises(BadZip, match=cause):
        contents(packed_by(command, tmp_path))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Città perché così.pdf", page) for page in ("cp437", "cp850", "cp1252", "utf-8")),
        *(
            (name, page)
            for name in ("ATTIVITÀ.pdf", "È n° 3.pdf", "più.pdf", "Müller.pdf")
            for page in ("cp850", "cp1252")
        ),
        ("dell’atto – 5€.pdf", "cp1252"),
    ],
)
def test_a_name_without_the_flag_is_read_in_its_code_page(name, encoding, saved):
    assert contents(saved(zipped({name.encode(encoding): b"x"}))) == {name: b"x"}


def test_the_index_settles_a_name_that_the_code_page_leaves_in_doubt(saved):
    with open_zip(saved(zipped({"Ó.pdf".encode("cp850"): b"x"})), LIMITS) as archive:
        assert archive.members[0].path == "à.pdf"
        assert archive.find("Ó.pdf") is archive.members[0]


def test_a_decomposed_name_is_composed(saved):
    assert list(contents(saved(zipped({unicodedata.normalize("NFD", "Città.pdf"): b"x"})))) == ["Città.pdf"]


def test_the_unicode_path_field_gives_the_name(saved):
    entry, name = zipfile.ZipInfo("_.pdf"), "Ω.pdf".encode()
    entry.extra = struct.pack("<HHBI", 0x7075, 5 + len(name), 1, zlib.crc32(b"_.pdf")) + name
    assert list(contents(saved(zipped([(entry, b"x")])))) == ["Ω.pdf"]


@pytest.mark.parametrize("pattern", ["{}", "./{}", "/{}", "cartella/{}", "cartella\\{}", "a/b/{}"])
def test_prefixes_and_desktop_clutter_make_no_difference(pattern, saved):
    names = ["i.xml", "d\\a.pdf", "d/", "Thumbs.db", "d/.DS_Store", "._i.xml", "desktop.ini"]
    package = zipped({pattern.format(name): b"" for name in names} | {"/__MACOSX/x/._i"[pattern[0] != "/" :]: b""})
    assert list(contents(saved(package))) == ["i.xml", "d/a.pdf"]


def test_a_path_is_found_from_the_folder_of_the_index_or_any_above(saved):
    package = zipped({"w/indici/i.xml": b"", "w/indici/a": b"", "w/d/b": b"", "w/Thumbs.db": b""})
    with open_zip(saved(package), LIMITS) as archive:
        found = [archive.find(path, "indici").path for path in ("a", "d/b", "../d/b", "w/d/b", "Thumbs.db")]
        assert found == ["indici/a", "d/b", "d/b", "d/b", "Thumbs.db"]
        assert archive.find("b", "indici") is None


@pytest.mark.parametrize("name", ["../x", "a/../../x", "..\\x", "/etc/x", "C:\\x"])
def test_a_path_that_escapes_is_refused(name, saved):
    with pytest.raises(BadZip, match="esce dal pacchetto"):
        contents(saved(zipped({"i.xml": b"", name: b""})))


@pytest.mark.parametrize("again", ["d/à", "d\\à", "./d/a\u0300"])
def test_a_repeated_name_is_refused_however_it_is_spelt(again, saved):
    with pytest.raises(BadZip, match="«d/à» è ripetuto"):
        contents(saved(zipped([("i.xml", b""), ("d/à", b"1"), (again, b"2")])))


@pytest.mark.parametrize(
    ("limits", "cause"), [(Limits(2, 10**9), "limite di 2 file"), (Limits(9, 99), "limite di 99 byte")]
)
def test_a_limit_is_named(limits, cause, saved):
    with pytest.raises(BadZip, match=cause):
        contents(saved(zipped(FILES)), limits)


def test_an_enormous_directory_is_refused_unread(saved):
    with pytest.raises(BadZip, match="limite di 1 file"):
        contents(saved(zipped({f"{number}{'x' * 60_000}/": b"" for number in range(20)})), Limits(1, 10**9))


def test_a_member_never_yields_more_than_it_declares(saved):
    package = zipped({"a": bytes(5_000_000)}).replace(struct.pack("<I", 5_000_000), struct.pack("<I", 10))
    with open_zip(saved(package), LIMITS) as archive, pytest.raises(DamagedZip, match="supera la dimensione"):
        next(archive.chunks(archive.members[0]))


def test_a_zip_cut_anywhere_looks_unfinished_even_after_a_zip_inside_it(saved):
    package = zipped({"a.docx": zipped({"word.xml": b"w"}), "b": b"b"}, zipfile.ZIP_STORED)
    for length in range(len(package)):
        with pytest.raises(DamagedZip):
            contents(saved(package[:length]))


def test_a_file_that_can_never_become_a_zip_is_told_from_an_unfinished_one(saved):
    with pytest.raises(BadZip, match="non è uno ZIP") as refusal:
        contents(saved(b"non sono uno zip"))
    assert not isinstance(refusal.value, DamagedZip)


@pytest.mark.parametrize(
    ("method", "kind"), [*product(["Deflate", "Deflate64"], ["zeros", "noise"]), ("BZip2", "zeros")]
)
@needs("7z")
def test_memory_does_not_grow_with_the_member(method, kind, tmp_path):
    data = bytes(48_000_000) if kind == "zeros" else random.Random(1).randbytes(24_000_000)
    path = packed_by(f"7z a -tzip -mx=1 -mm={method} p.zip pacchetto", tmp_path, {"a": data + bytes(2_000_000)})
    tracemalloc.start()
    with open_zip(path, LIMITS) as archive:
        archive.test()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12_000_000


@settings(derandomize=True, max_examples=400, deadline=None, suppress_health_check=list(HealthCheck))
@given(data=st.data(), method=st.sampled_from([0, 8, 12, 14]))
def test_a_changed_byte_is_refused_or_changes_no_content(data, method, saved):
    files = {"a.txt": b"primo " * 20, "b.txt": b"secondo " * 20}
    package = bytearray(zipped({zipfile.ZipInfo(name): text for name, text in files.items()}, method))
    package[data.draw(st.integers(0, len(package) - 1))] ^= data.draw(st.integers(1, 255))
    try:
        found = contents(saved(package))
    except BadZip:
        return
    assert set(found.values()) <= set(files.values())
