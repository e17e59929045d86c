import base64
import hashlib
import subprocess

import pytest
from cryptography.hazmat.primitives import serialization

from aip.verification.report import Verdict
from digip.signatures.signing.timestamps import Authority
from sincro import model
from tests.support.tools import needs
from tests.support.tsa import running_tsa

INDEX = "indice.xml"
CHAINS = ["elenco", "serie", "fascicolo"]


@pytest.fixture
def bare(unit):
    """With no seal of its own, as when FIRMA_AIP is off."""
    return {name: data for name, data in unit.items() if name != f"{INDEX}.p7m"}


def faults(report):
    return {finding.fault.name for finding in report.findings}


def one(content, part):
    (name,) = [name for name in content if part in name]
    return name


@pytest.mark.parametrize("form", ["cades", "xades"])
@pytest.mark.parametrize("chain", CHAINS)
def test_each_chain_alone_seals_the_package(ours, bare, chain, form):
    report = ours.verify(bare | getattr(ours, chain)(bare[INDEX], form))
    assert (report.verdict, [cover.chain for cover in report.covers]) == (Verdict.SOUND, [chain])


def test_every_seal_is_listed(ours, unit):
    content = unit | ours.elenco(unit[INDEX]) | ours.serie(unit[INDEX]) | ours.fascicolo(unit[INDEX])
    assert [cover.chain for cover in ours.verify(content).covers] == ["direct", "elenco", "fascicolo", "serie"]


@pytest.mark.parametrize("chain", CHAINS)
def test_evidence_of_another_package_seals_nothing(ours, bare, chain):
    fault = {"elenco": "NOT_IN_ELENCO", "serie": "NOT_IN_VOLUME", "fascicolo": "NOT_IN_FASCICOLO"}[chain]
    assert faults(ours.verify(bare | getattr(ours, chain)(b"another index"))) == {fault, "UNSEALED"}


@pytest.mark.parametrize("chain", CHAINS)
def test_forged_evidence_spoils_a_package_that_is_otherwise_sound(ours, forger, unit, chain):
    report = ours.verify(unit | getattr(forger, chain)(unit[INDEX]))
    assert (report.verdict, faults(report), len(report.covers)) == (Verdict.NOT_SOUND, {"UNTRUSTED"}, 1)


@pytest.mark.parametrize("form", ["cades", "xades"])
@pytest.mark.parametrize(
    ("chain", "part", "edited", "removed"),
    [
        ("elenco", "Elenco", "SEAL_BROKEN", "UNSEALED"),
        ("serie", "IndiceVolume", "VOLUME_NOT_IN_SERIE", "NO_VOLUME"),
        ("serie", "IndiceAIPSerie", "SEAL_BROKEN", "NO_AGGREGATION_INDEX"),
        ("fascicolo", "IndiceAIP-FA", "NOT_IN_ELENCO", "NO_AGGREGATION_INDEX"),
        ("fascicolo", "Elenco", "SEAL_BROKEN", "NO_SEAL"),
    ],
)
def test_each_link_is_reported_when_edited_or_removed(ours, bare, form, chain, part, edited, removed):
    content = bare | getattr(ours, chain)(bare[INDEX], form)
    name = one(content, part)
    assert faults(ours.verify(content | {name: content[name].replace(b"urn:", b"URN:")})) == {edited, "UNSEALED"}
    del content[name]
    assert faults(ours.verify(content)) == {removed, "UNSEALED"}


@pytest.mark.parametrize("chain", CHAINS)
def test_evidence_stripped_of_its_signature_is_reported(ours, unit, chain):
    evidence = getattr(ours, chain)(unit[INDEX], "xades")
    for name, data in evidence.items():
        if b"<ds:Signature" in data:
            evidence[name] = data.partition(b"<ds:Signature")[0] + data.rpartition(b"</ds:Signature>")[2]
    assert faults(ours.verify(unit | evidence)) == {"NO_SEAL"}


@pytest.mark.parametrize("stray", ["nota.txt", "Zeta.xml", "IndiceVolumeSerie_y.xml", "sotto/a.xml"])
@pytest.mark.parametrize(("chain", "folder"), [("serie", "Serie"), ("fascicolo", "Fascicoli")])
def test_a_stray_file_in_an_aggregation_is_reported(ours, unit, chain, folder, stray):
    path = f"Aggregazioni/{folder}/x/{stray}"
    report = ours.verify(unit | getattr(ours, chain)(unit[INDEX]) | {path: b"<x/>"})
    assert [(finding.fault.name, finding.path) for finding in report.findings] == [("EXTRA", path)]


def test_a_hash_that_the_producer_put_in_its_metadata_is_no_membership(ours, bare):
    assert "NOT_IN_FASCICOLO" in faults(ours.verify(bare | ours.fascicolo(bare[INDEX], by_producer=True)))


@pytest.mark.parametrize("chain", ["serie", "fascicolo"])
def test_an_aggregation_of_an_earlier_version_is_in_order_but_covers_nothing(ours, unit, chain):
    source = model.Source("urn:1", "pindexsource/1.xml", model.Hash("SHA-256", hashlib.sha256(unit[INDEX]).hexdigest()))
    second = ours.package({"a.pdf": b"a"}, sources=(source,)) | {source.path: unit[INDEX]}
    report = ours.verify(second | getattr(ours, chain)(unit[INDEX]))
    assert (report.verdict, faults(report), len(report.covers)) == (Verdict.SOUND, {"EARLIER_VERSION"}, 1)


def test_a_timestamp_is_checked_against_its_elenco(ours, bare, tmp_path):
    elenco = ours.elenco(bare[INDEX])
    with running_tsa() as tsa:
        right, wrong = (Authority(tsa.url).stamp(data) for data in (*elenco.values(), b"other"))
    (tmp_path / "tsa.pem").write_bytes(tsa.root.pem)
    name = "MarcaElencoIndiciAIP-UD_x-001.tsr"
    report = ours.verify(bare | elenco | {name: right}, tmp_path / "tsa.pem")
    assert (report.findings, bool(report.covers[0].signings[0].stamped_at)) == ((), True)
    assert faults(ours.verify(bare | elenco | {name: right})) == {"STAMP_UNTRUSTED"}
    for bad in (wrong, right[:-9], right + b"x", b"", base64.b64encode(b"x"), *elenco.values()):
        assert faults(ours.verify(bare | elenco | {name: bad}, tmp_path / "tsa.pem")) == {"STAMP_BROKEN"}


TEMPLATE = """<ds:Signature xmlns:ds="http://www.w3.org/2000/09/xmldsig#"><ds:SignedInfo>
<ds:CanonicalizationMethod Algorithm="http://www.w3.org/TR/2001/REC-xml-c14n-20010315"/>
<ds:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/><ds:Reference URI=""><ds:Transforms>
<ds:Transform Algorithm="http://www.w3.org/2002/06/xmldsig-filter2">
<XPath xmlns="http://www.w3.org/2002/06/xmldsig-filter2" Filter="subtract">{}</XPath></ds:Transform></ds:Transforms>
<ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><ds:DigestValue/></ds:Reference></ds:SignedInfo>
<ds:SignatureValue/><ds:KeyInfo><ds:X509Data/></ds:KeyInfo></ds:Signature></sincro:PIndex>"""


@needs("xmlsec1")
@pytest.mark.parametrize(
    ("left_out", "expected"),
    [("/descendant::ds:Signature", set()), ("//ds:Signature|//sincro:Hash", {"PARTLY_SEALED", "UNSEALED"})],
)
def test_an_xml_signature_counts_only_if_it_covers_the_whole_document(ours, bare, tmp_path, left_out, expected):
    pem, pkcs8, plain = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    (tmp_path / "key").write_bytes(ours.identity.key.private_bytes(pem, pkcs8, plain))
    (tmp_path / "cert").write_bytes(ours.identity.pem)
    (tmp_path / "in").write_bytes(bare[INDEX].replace(b"</sincro:PIndex>", TEMPLATE.format(left_out).encode()))
    command = ["xmlsec1", "--sign", "--privkey-pem", "key,cert", "in"]
    signed = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert faults(ours.verify(bare | {INDEX: signed})) == expected
