import base64
import hashlib
import json
from urllib.parse import unquote

import pytest
from lxml import etree

from digip import xmltools
from digip.journal import events
from digip.storage import stores
from ingest import layout
from ingest.reports import stored_files
from tests.support import sips
from tests.support.indexes import reference_schema
from tests.support.ingest import advance, archive, archive_unit, package_of, process, unzipped
from tests.support.seals import opened_by_openssl
from tests.support.stages import receive_unit
from tests.support.tools import needs, needs_reference

INDEX = "indiceAIP_DigiP.xml"
NS = {"s": "http://www.uni.com/U3011/sincro-v2/"}


def test_every_state_is_in_the_journal_with_its_times():
    history = list(events.history(archive_unit().sip))
    assert [event.action for event in history] == [
        *("RECEIVED", "LOADED", "PROCESS", "VALIDATED", "ESITI", "FIRMA", "MARCA", "TRANSFORMED"),
        *("GENERATE_AIP", "FIRMA_AIP", "ARCHIVED"),
    ]
    assert {event.outcome for event in history} == {"COMPLETE"}
    times = [time for event in history for time in (event.started_at, event.at)]
    assert times == sorted(times)


def test_the_package_holds_the_sip_byte_for_byte():
    files = sips.pdfs(3)
    index = sips.unit("1", files)
    package = package_of(archive(index, files))
    assert package["sip/SIP-UD/IndiceSip.xml"] == index.encode()
    assert [data for name, data in package.items() if name.startswith("File versati/")].count(files[0].data) == 1
    assert {file.data for file in files} <= set(package.values())


@needs_reference
@pytest.mark.parametrize("copy", ["sincro-2020.xsd", "sincro-2020-second-copy.xsd"])
def test_the_index_is_valid_against_the_reference_schemas(copy):
    reference_schema(copy).assertValid(etree.fromstring(package_of(archive_unit())[INDEX]))


@needs("openssl")
def test_openssl_opens_both_seals(trial_seal):
    package = package_of(archive_unit())
    for name in (INDEX, "sip/SIP-UD/RdV.xml"):
        assert opened_by_openssl(package[f"{name}.p7m"], trial_seal / "ca.pem") == package[name]
    xmltools.schema("rdv.xsd").assertValid(etree.fromstring(package["sip/SIP-UD/RdV.xml"]))


@pytest.mark.parametrize(("algorithm", "encoding"), [("SHA-256", "HEX"), ("SHA-512", "BASE64"), ("SHA-1", "HEX")])
def test_the_index_hashes_every_other_file_as_the_producer_asks(configure, algorithm, encoding):
    configure(algoritmo_hash=algorithm, codifica_hash=encoding)
    package = package_of(archive_unit())
    listed = {
        unquote(file.findtext("s:Path", namespaces=NS)): file.findtext("s:Hash", namespaces=NS)
        for file in etree.fromstring(package[INDEX]).iterfind("s:FileGroup/s:File", NS)
    }
    spell = {"HEX": bytes.hex, "BASE64": lambda digest: base64.b64encode(digest).decode()}[encoding]
    assert listed == {
        name: spell(hashlib.new(algorithm.replace("-", ""), data).digest())
        for name, data in package.items()
        if not name.startswith(INDEX)
    }


def test_stages_that_are_switched_off_leave_no_trace(configure):
    configure(firma_rdv=False, firma_aip=False, protocollazione_rdv=False, descrittore_aip="PIndexUD.xml")
    sip = advance(receive_unit("1"))
    package = package_of(sip.aip)
    assert "PIndexUD.xml" in package
    assert not [name for name in package if name.endswith(".p7m")]
    assert not {"FIRMA", "MARCA", "FIRMA_AIP"} & {event.action for event in events.history(sip.uuid)}
    assert stored_files.rdv(sip)[1] == "application/xml"


def test_a_negative_rdv_is_signed_and_registered_and_gives_no_aip(configure):
    configure(ingest_hash_check_enable=False)
    sip = advance(receive_unit("1", valid=False))
    assert (sip.state, sip.transition, sip.code, sip.aip) == ("NOT_VALIDATED", "ERROR", "007", None)
    assert "atto.pdf" in sip.reason
    assert b">007<" in stored_files.read(sip, layout.SIGNED_RDV)
    assert [event.action for event in events.history(sip.uuid)][-3:] == ["FIRMA", "MARCA", "NOT_VALIDATED"]


def test_the_record_lists_every_file_of_the_folder_and_the_whole_journal():
    aip = archive_unit()
    folder = stores.archive().path(aip.folder)
    record = json.loads((folder / "record.json").read_bytes())
    assert {name: file["sha256"] for name, file in record["files"].items()} == {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest()
        for path in folder.iterdir()
        if path.name != "record.json"
    }
    assert record["data"]["journal"] == [events.describe(event) for event in events.history(aip.sip)]


def test_a_sip_downloads_under_safe_and_distinct_names():
    names = ["../x.pdf", "atto.pdf", "ATTO.pdf", "indiceSIP_DigiP.xml"]
    files = [sips.File(f"F{number}", name, sips.pdf(), "PDF") for number, name in enumerate(names)]
    members = unzipped(stored_files.sip_zip(process(sips.unit("1", files), files)))
    assert len({name.lower() for name in members}) == 5
    assert not [name for name in members if "/" in name or name.startswith(".")]
    assert list(members.values())[1:] == [file.data for file in files]


@pytest.mark.parametrize(
    ("options", "typology_level", "expected"),
    [
        ({}, 0, 2),
        ({"confidential": True}, 0, 5),
        ({"confidential": True, "specific_data": {"livello_di_riservatezza": "3"}}, 0, 3),
        ({"specific_data": {"livello_di_riservatezza": "0"}}, 0, 0),
        ({"confidential": True}, 7, 7),
    ],
)
def test_the_confidentiality_level(producer, configure, options, typology_level, expected):
    configure(riservatezza_default=2, riservatezza_riservato=5)
    producer.typologies.update(confidentiality=typology_level)
    assert archive_unit(**options).confidentiality == expected
