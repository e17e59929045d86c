import copy
import re

import pytest
from lxml import etree

from sincro import paths
from sincro.errors import Unreadable
from sincro.model import Hash, Standard
from sincro.reader import read
from sincro.validation import passes, problems
from sincro.writer import write
from tests.support.indexes import entry, index_of, reference_schema
from tests.support.tools import needs_reference

IDC = """<?xml version="1.0" encoding="UTF-8"?>
<s:IdC xmlns:s="http://www.uni.com/U3011/sincro/" s:version="1.0" s:url="http://www.uni.com/U3011/sincro/">
<s:SelfDescription><s:ID>K-1</s:ID>
<s:CreatingApplication><s:Name>App</s:Name><s:Version>1</s:Version><s:Producer>Società</s:Producer></s:CreatingApplication>
<s:SourceIdC><s:ID>K-0</s:ID><s:Hash s:function="SHA-1">00</s:Hash></s:SourceIdC></s:SelfDescription>
<s:VdC><s:ID>V</s:ID><s:VdCGroup><s:Label>Referto</s:Label></s:VdCGroup>
<s:MoreInfo s:XMLScheme="m.xsd"><s:EmbeddedMetadata><A>1</A></s:EmbeddedMetadata></s:MoreInfo></s:VdC>
<s:FileGroup><s:File s:format="application/pdf"><s:ID>1</s:ID><s:Path>doc/a.pdf</s:Path>
<s:Hash s:function="SHA-256">q83v</s:Hash></s:File></s:FileGroup>
<s:Process><s:Agent s:type="person" s:role="PreservationManager"><s:AgentName><s:NameAndSurname>
<s:FirstName>Anna</s:FirstName><s:LastName>Rossi</s:LastName></s:NameAndSurname></s:AgentName></s:Agent>
<s:TimeReference><s:AttachedTimeStamp s:normal="2019-01-02T10:00:00Z"/></s:TimeReference></s:Process>
</s:IdC>"""
SIGNATURE = '<Signature xmlns="http://www.w3.org/2000/09/xmldsig#">{}</Signature>'
PLAIN = re.sub(r" s:", " ", IDC)
AS_FOUND = {
    "clean": IDC.encode(),
    "cnipa": IDC.replace("www.uni.com/U3011", "www.cnipa.gov.it").encode(),
    "plain attributes": PLAIN.encode(),
    "default namespace": re.sub(r"(</?)s:", r"\1", PLAIN).replace("xmlns:s", "xmlns").encode(),
    "no namespace": re.sub(r"(</?)s:", r"\1", PLAIN).encode(),
    "several embedded": IDC.replace("<A>1</A>", "<A>1</A><!-- c --><B/>").encode(),
    "enveloped": IDC.replace("</s:IdC>", SIGNATURE.format("") + "</s:IdC>").encode(),
    "enveloping": SIGNATURE.format(f"<Object>{IDC.partition('?>')[2]}</Object>").encode(),
    "windows path": IDC.replace("doc/a.pdf", "\n .\\doc\\a.pdf ").encode(),
    "comment in a value": IDC.replace("K-1", "K<!-- c -->-1").encode(),
    "bom and crlf": IDC.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": IDC.replace("UTF-8", "UTF-16").encode("utf-16"),
    "latin-1": IDC.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
}


@pytest.mark.parametrize("data", AS_FOUND.values(), ids=AS_FOUND)
def test_a_2010_index_reads_the_same_however_it_was_written(data):
    index = read(data)
    assert (index.standard, index.id, index.application.producer) == (Standard.UNI_2010, "K-1", "Società")
    assert (index.volume.group.label, index.volume.more_info.embedded[0].text) == ("Referto", "1")
    assert [(file.path, file.hash) for file in index.files] == [("doc/a.pdf", Hash("SHA-256", "q83v"))]
    assert (index.sources[0].id, index.process.signers[0].name, index.process.time.year) == ("K-0", "Rossi", 2019)
    assert problems(data) == []


def test_the_italian_names_of_2013_are_understood():
    data = b"""<IPdA><DescGenerale><ID>K</ID></DescGenerale><FileGruppo><File formato="text/plain">
        <Indirizzo>a.txt</Indirizzo><Impronta funzione="MD5">00</Impronta></File></FileGruppo></IPdA>"""
    (file,) = read(data).files
    assert (file.path, file.format, file.hash) == ("a.txt", "text/plain", Hash("MD5", "00"))


def test_a_parsed_root_is_left_as_it_was():
    root = etree.fromstring(AS_FOUND["cnipa"])
    before = etree.tostring(root)
    assert (read(root).id, problems(root), etree.tostring(root)) == ("K-1", [], before)


def test_a_problem_names_its_element_and_line():
    (problem,) = problems(PLAIN.replace(' format="application/pdf"', "").encode())
    assert (problem.line, "'format' is required" in problem.message) == (8, True)
    assert problems(AS_FOUND["plain attributes"], strict=True)


@pytest.mark.parametrize("wrong", [1, 2000])
def test_the_first_problems_of_a_large_index_are_the_true_ones(wrong):
    lines = write(index_of(*(entry(f"{n}.pdf") for n in range(3000)))).split(b"\n")
    spoilt = [number for number, line in enumerate(lines, 1) if b"<sincro:File " in line][-wrong:]
    for number in spoilt:
        lines[number - 1] = lines[number - 1].replace(b"binary", b"binario")
    assert [problem.line for problem in problems(b"\n".join(lines))] == spoilt[:50]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "non ben formato"),
        (IDC.encode()[:300], "non ben formato"),
        (b"<Fattura/>", "Fattura"),
        (b'<!DOCTYPE IdC [<!ENTITY a "b">]><IdC>&a;</IdC>', "DTD"),
        (
            b"<IdC><VdC>%b</VdC></IdC>"
            % (b"<MoreInfo><ExternalMetadata>" * 900 + b"</ExternalMetadata></MoreInfo>" * 900),
            "annidati",
        ),
    ],
    ids=["empty", "truncated", "other", "dtd", "nested"],
)
def test_what_is_no_index_is_refused(data, cause):
    with pytest.raises(Unreadable, match=cause):
        read(data)


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("/a/b.pdf", "a/b.pdf"),
        ("file:///a//./b.pdf", "a/b.pdf"),
        ("a%5Cb.pdf", "a/b.pdf"),
        ("a+b%20c.pdf", "a+b c.pdf"),
        ("a%20b.pdf", "a%20b.pdf"),
        ("100%.pdf", "100%.pdf"),
        ("citt%E0.pdf", "città.pdf"),
        ("citta%CC%80.pdf", "città.pdf"),
        ("città.pdf", "citta\u0300.pdf"),
        (".nascosto", ".nascosto"),
    ],
)
def test_a_path_finds_its_file(written, name):
    assert paths.find(paths.spellings(written), {name, "b.pdf", "a b c.pdf"}) == name


def mutations(root):
    for position, original in enumerate(root.iter()):
        for change in ("remove", "repeat", *original.attrib):
            changed = copy.deepcopy(root)
            element = list(changed.iter())[position]
            if change in element.attrib:
                del element.attrib[change]
            elif position and change == "remove":
                element.getparent().remove(element)
            elif position:
                element.addnext(copy.deepcopy(element))
            yield changed


def sample(year):
    return etree.fromstring(IDC.encode() if year == 2010 else write(index_of(entry("a.pdf"))))


@pytest.mark.parametrize("year", [2010, 2020])
def test_the_quick_check_agrees_with_the_full_one_on_every_small_change(year):
    standard = read(root := sample(year)).standard
    verdicts = {(not problems(each, strict=True), passes(etree.tostring(each), standard)) for each in mutations(root)}
    assert verdicts == {(True, True), (False, False)}


@needs_reference
@pytest.mark.parametrize(("year", "schema"), [(2010, "sincro-2010.xsd"), (2020, "sincro-2020-second-copy.xsd")])
def test_our_schemas_agree_with_the_reference_on_every_small_change(year, schema):
    reference = reference_schema(schema)
    verdicts = {(not problems(each, strict=True), reference.validate(each)) for each in mutations(sample(year))}
    assert verdicts == {(True, True), (False, False)}
