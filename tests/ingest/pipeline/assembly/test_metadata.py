import hashlib
import re

import pytest
from lxml import etree

from aip import naming
from aip.keys import Key
from aip.making import versions
from digip import seal, xmltools
from ingest.intake import receiving
from ingest.submission import ReceivedFile, Submission
from sincro.model import MoreInfo
from sincro.writer import write
from tests.support import sips
from tests.support.aggregations import archive_fascicolo, chains, valid
from tests.support.indexes import entry, index_of
from tests.support.ingest import advance, archive_modification, archive_unit, package_of
from tests.support.producers import make_producer, make_user

pytestmark = pytest.mark.django_db
PARER = {
    "MetadatiIntegratiPdA": "Unisincro_MoreInfoPVolume_v2.0.xsd",
    "MetadatiIntegratiDoc": "Unisincro_MoreInfoDoc_v1.1.xsd",
}


@pytest.fixture(autouse=True)
def producer():
    producer = make_producer()
    make_user(producer)
    return producer


def checked(aip):
    """What the index embeds, once each part is valid against the schema it names, and ParER's where there is one."""
    for schema in ("sincro-2020.xsd", "sincro-2020-second-copy.xsd"):
        valid(package_of(aip)["indiceAIP_DigiP.xml"], schema)
    found = {}
    for info in versions.read_index(aip).more_infos:
        (element,) = info.embedded
        xmltools.schema(info.schema).assertValid(element)
        found[element.tag] = valid(element, PARER[element.tag]) if element.tag in PARER else element
    return found


def test_a_unit_and_its_modifications_follow_parers_formats_folders_and_urns():
    archive_unit("7", org_unit="RAG", links=["6"], specific_data={"A": "1"}, document_data={"B": "2"})
    archive_modification("7", sips.pdfs(1))
    aip, urn = archive_modification("7"), "urn:DIGIP:comune_test:aoo_test:DET-2026-"
    found = checked(aip)
    assert {*PARER, "MetadatiModifica", "MetadatiFile", "MetadatiConservazione"} == found.keys()
    assert found["MetadatiIntegratiPdA"].findtext(".//UrnUDCollegata") == f"{urn}6"
    paths = {file.id.removeprefix(f"{urn}7:"): file.path for file in versions.read_index(aip).files}
    assert paths["IndiceSIP"] == "sip/SIP-UD/IndiceSip.xml"
    assert paths["DOC00003:RdV"] == "sip/DOC00003_SIP-AGGIUNTA_DOC/RdV.xml"
    assert paths["AGG_MD00001:IndiceSIP"] == "sip/SIP-AGGIORNAMENTO_UPD00001/IndiceSip.xml"
    assert paths["DOC00001:00001"] == "File versati/DIGIP_comune_test_aoo_test_DET-2026-7_PRINCIPALE-1-1-1.pdf"
    assert {f"pindexsource/DigiP/IndiceAIP-UD-{n}.xml" for n in (1, 2)} <= package_of(aip).keys()


def test_a_fascicolo_embeds_its_sip_and_its_members():
    assert checked(archive_fascicolo("F", ["1"])).keys() == {
        "ContenutoFascicolo",
        "MetadatiAggregazione",
        "MetadatiConservazione",
    }


def test_different_keys_have_different_urns_that_fit_parers_schemas(producer):
    producer.ambiente = producer.ente = "è" * 100
    keys = ["12/A", "12_A", "12 A", "12%20A", "è", "e", "à" * 499 + "1", "à" * 499 + "2"]
    urns = [naming.index_urn(naming.record_urn(producer, Key(key)), "UD", 1000) for key in keys]
    assert (len(set(urns)), max(map(len, urns)) <= 254, all(map(str.isascii, urns))) == (len(keys), True, True)


AS_FOUND = {
    "clean": lambda index: index,
    "signed": lambda index: seal.current().xades(index),
    "plain attributes": lambda index: re.sub(rb" sincro:", b" ", index),
    "several embedded": lambda index: index.replace(b"</M>", b"</M><N/>"),
}


@pytest.mark.parametrize("spelling", AS_FOUND)
def test_a_2020_index_is_embedded_validly_however_it_was_written(producer, tmp_path, spelling):
    data, path = sips.pdf(), tmp_path / "a.pdf"
    path.write_bytes(data)
    metadata = etree.fromstring("<M><TipologiaDocumentale>Determina</TipologiaDocumentale></M>")
    index = AS_FOUND[spelling](write(index_of(entry("a.pdf", data), more_info=MoreInfo("m.xsd", (metadata,)))))
    file = ReceivedFile("urn:file", "a.pdf", path, len(data), hashlib.sha256(data).hexdigest())
    receipt = receiving.receive(
        Submission(producer=producer, user=None, origin="FLUSSO", index=index, files=(file,), sincro=True)
    )
    sip = advance(receipt.sip)
    assert sip.aip, sip.reason
    assert checked(sip.aip)["MetadatiIntegratiPdA"].findtext(".//M/TipologiaDocumentale") == "Determina"
    assert (package_of(sip.aip)["sip/SIP-UD/IndiceSip.xml"], chains(sip.aip)) == (index, ["direct"])
