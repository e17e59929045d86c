import pytest

from sincro import model, paths
from sincro.locating import Finder

URN = "urn:AMB:ente:aoo:PG-2016-7:DOC00001:"


def entry(id="1", path="", hash=""):
    return model.File(id, path, model.Hash("SHA-256", hash), "", spellings=paths.spellings(path))


def found(entries, members, folder=""):
    """`members` maps names to hashes."""
    finder = Finder(members, folder, with_hash=lambda hash: [name for name in members if members[name] == hash.value])
    return finder.find_all(entries)


@pytest.mark.parametrize(
    ("path", "folder", "expected"),
    [
        ("a.pdf", "pda/indici", "pda/a.pdf"),
        ("../a.pdf", "pda/indici", "pda/a.pdf"),
        ("a.pdf", "", "a.pdf"),
        ("C:\\export\\PDA\\B.PDF", "", "pda/b.pdf"),
        ("c.pdf", "", None),
    ],
)
def test_a_path_is_tried_from_the_index_upwards_and_then_by_its_ending(path, folder, expected):
    members = dict.fromkeys(["a.pdf", "pda/a.pdf", "pda/b.pdf", "x/b.pdf", "x/c.pdf", "y/c.pdf"], "h")
    assert found([entry(path=path, hash="h")], members, folder) == [expected]


@pytest.mark.parametrize(
    "name",
    [
        "FileVersati/AMB_ente_aoo_PG-2016-7_DOC00001_00001.pdf",
        "urn_amb_ente_aoo_pg-2016-7_doc00001_00001.pdf.p7m",
        "PG-2016-7_DOC00001_00001",
    ],
)
def test_with_no_path_a_damaged_file_is_still_found_by_its_urn(name):
    members = {name: "damaged", name.replace("_00001", "_00002"): "other"}
    assert found([entry(f"{URN}00001", hash="sound")], members) == [name]


def test_two_files_that_swapped_names_are_not_put_right_by_their_hashes():
    entries = [entry("urn:a:1", hash="x"), entry("urn:a:2", hash="y")]
    assert found(entries, {"a_1.pdf": "y", "a_2.pdf": "x"}) == ["a_1.pdf", "a_2.pdf"]


def test_with_no_telling_name_each_entry_gets_its_own_file_by_hash():
    entries = [entry(f"{URN}{n}", hash=hash) for n, hash in enumerate("xxyz")]
    assert found(entries, {"a": "x", "b": "x", "c": "y", "3.pdf": "damaged"}) == ["a", "b", "c", None]
