import base64
from dataclasses import replace

import pytest
from django.test import Client
from lxml import etree

from ingest.models import Refusal, Sip
from tests.support import sips
from tests.support.ingest import archive_unit, process
from tests.support.producers import PASSWORD, make_producer, make_user

FILES = sips.pdfs(2)


@pytest.fixture(autouse=True)
def user(db):
    return make_user(make_producer())


def client_of(name="app"):
    return Client(headers={"Authorization": "Basic " + base64.b64encode(f"{name}:{PASSWORD}".encode()).decode()})


def check(index, files=(), query="", client=None, **headers):
    body = sips.join([sips.part("XMLSIP", index), *map(sips.file_part, files)])
    return (client or client_of()).generic("POST", f"/api/v1/checks/{query}", body, sips.CONTENT_TYPE, headers=headers)


def codes(response):
    return [problem["code"] for problem in response.json()["problems"]]


def test_a_dry_run_of_a_good_sip_is_ok_and_stores_nothing(data_folder):
    assert check(sips.unit("1", FILES), FILES).json()["ok"] is True
    assert not Sip.objects.exists()
    assert not [path for path in data_folder.rglob("*") if path.is_file()]


def test_a_dry_run_finds_every_problem_at_once():
    archive_unit("1")
    index = sips.unit("1", FILES, date="ieri", org_unit="X", versatore=replace(sips.APP, ente="altro"))
    response = check(index, [replace(FILES[0], data=sips.pdf())])
    assert codes(response) == ["XSD-001-002", "UD-001-008", "UD-003-002", "COMP-005-001", "COMP-005-001", "UD-002-001"]
    first = response.json()["problems"][0]
    assert (first["element"], index.splitlines()[first["line"] - 1]) == ("Data", "<Data>ieri</Data>")
    assert not Refusal.objects.exists()


def test_a_dry_run_foresees_a_negative_rdv(user):
    user.producer.ingest_hash_check_enable = False
    user.producer.save()
    files = [replace(FILES[0], hash="0" * 64)]
    assert codes(check(sips.unit("1", files), files)) == ["007"] == [process(sips.unit("1", files), files).code]


def test_a_dry_run_knows_what_there_is_to_modify():
    assert codes(check(sips.modification("1"))) == ["NO_MODIFICA"]
    assert codes(check(sips.fascicolo("1"), query="?edition=1")) == ["NO_MODIFICA"]
    archive_unit("1")
    assert codes(check(sips.modification("1"))) == codes(check(sips.fascicolo("1"))) == []


def test_a_dry_run_is_for_submitters(user):
    make_user(user.producer, "lettore", roles=["ACCESS"])
    assert [check("<a/>", client=client).status_code for client in (Client(), client_of("lettore"))] == [401, 403]


def test_a_dry_run_from_a_session_needs_the_csrf_header(user):
    client, token = Client(enforce_csrf_checks=True), "t" * 32
    client.force_login(user)
    client.cookies["csrftoken"] = token
    assert check(sips.unit("1", FILES), FILES, client=client).status_code == 403
    assert check(sips.unit("1", FILES), FILES, client=client, **{"X-CSRFToken": token}).json()["ok"] is True


def test_the_caller_learns_what_to_write_in_an_index():
    me = client_of().get("/api/v1/me/").json()
    assert (me["ambiente"], me["ente"], me["struttura"]) == ("DIGIP", "comune_test", "aoo_test")
    assert [(each["name"], each["kind"]) for each in me["typologies"]] == [("Determina", "AIP"), ("Fascicolo", "AIC")]


def test_a_sip_is_described_to_its_producer_only():
    sip = process(sips.unit("1", FILES), FILES)
    status = client_of().get(f"/api/v1/sips/{sip.uuid}/").json()
    assert (status["state"], status["hierarchy"], status["aip"]) == ("ARCHIVED", "P", str(sip.aip.uuid))
    make_user(make_producer("altro"), "altro")
    assert client_of("altro").get(f"/api/v1/sips/{sip.uuid}/").status_code == 404


def test_anyone_can_download_a_schema_and_those_it_includes(tmp_path):
    names = ["sip-unit.xsd"]
    for name in names:
        (tmp_path / name).write_bytes(b"".join(Client().get(f"/api/v1/xsd/{name}").streaming_content))
        names += etree.parse(tmp_path / name).xpath("//@schemaLocation")
    assert etree.XMLSchema(file=str(tmp_path / names[0])).validate(etree.fromstring(sips.unit("1", FILES).encode()))
    assert Client().get("/api/v1/xsd/altro.xsd").status_code == 404
