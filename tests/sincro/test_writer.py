from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from sincro import model
from sincro.errors import Invalid
from sincro.reader import read
from sincro.writer import write
from tests.support.indexes import entry, index_of, reference_schema
from tests.support.tools import needs_reference

OLD = model.Hash("SHA-1", "ab" * 20)


def embedding(*markup):
    info = model.MoreInfo("m.xsd", tuple(etree.fromstring(each) for each in markup))
    return index_of(entry("a.pdf"), more_info=info)


@pytest.fixture
def full():
    external = model.MoreInfo("m.xsd", external=entry("metadati.xml"))
    relations = (model.Relation("allegato di", ("a", "b")),)
    file = entry("File versati/è 100% #1+[a].pdf", extension="pdf", relations=relations, more_info=external)
    group = model.FileGroup(
        "g", (replace(file, previous_hash=model.PreviousHash(OLD, "urn:0")),), "L", "D", relations, external
    )
    volume = model.Volume("v", "L", "D", (model.VolumeSource("v", "urn:0"),), model.VolumeGroup("PG", "L", "D"))
    return index_of(groups=(group,), volume=volume, sources=(model.Source("urn:0", "pindexsource/a b.xml", OLD),))


@needs_reference
@pytest.mark.parametrize("schema", ["sincro-2020.xsd", "sincro-2020-second-copy.xsd"])
def test_an_index_is_valid_against_the_reference(schema, full):
    typed = '<M xmlns:i="http://www.w3.org/2001/XMLSchema-instance"><A i:type="Mine">1</A><B i:nil="true"/></M>'
    for index in (full, embedding("<M/>"), embedding(typed)):
        reference_schema(schema).assertValid(etree.fromstring(write(index)))


def test_what_is_written_is_read_back(full):
    assert read(write(full)) == full
    assert [file.path for file in full.external_files] == ["metadati.xml"] * 2


TEXT = st.text(st.characters(exclude_categories=["Cs", "Cc", "Cn"], include_characters="\t\r\n"), min_size=1)
NAMES = st.lists(TEXT.filter(lambda name: "/" not in name and name != "."), min_size=1, max_size=3).map("/".join)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(text=TEXT.map(str.strip).filter(bool), path=NAMES)
def test_any_text_and_any_path_survive(text, path):
    index = index_of(entry(path, id=text, format=text))
    assert read(write(index)) == index


def test_what_xml_cannot_hold_is_replaced():
    assert read(write(index_of(entry("a", id="a\x00b\udc80")))).files[0].id == "a\ufffdb\ufffd"


def test_embedded_metadata_is_neither_moved_nor_indented():
    markup = '<M xmlns="urn:m"><A>x</A><B> y\n</B>misto</M>'
    parent = etree.fromstring(f"<P>{markup}coda</P>")
    data = write(index_of(entry("a"), more_info=model.MoreInfo("m.xsd", (parent[0],))))
    assert markup.encode() in data
    assert b"coda" not in data
    assert etree.tostring(parent, encoding="unicode") == f"<P>{markup}coda</P>"


def test_a_holder_is_the_producer_unless_told_otherwise():
    index = index_of(entry("a"))
    index = replace(index, process=replace(index.process, holders=(model.Agent("Ente", ("Convenzione",)),)))
    assert read(write(index)).process.holders[0].role == "soggetto produttore"


@pytest.mark.parametrize(
    ("index", "named"),
    [(index_of(), "FileGroup"), (index_of(entry("a", format="")), "format"), (embedding("<A/>", "<B/>"), "'B'")],
)
def test_an_invalid_index_is_refused_with_the_cause(index, named):
    with pytest.raises(Invalid, match=named):
        write(index)
