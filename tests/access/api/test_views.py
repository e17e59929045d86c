import io
import uuid

import pytest
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

from access.dips import building
from digip.journal import events
from digip.storage import stores
from tests.support.access import built, catalogued, damage
from tests.support.ingest import archive_modification, archive_unit, unzipped
from tests.support.producers import make_user


def uuids(answer):
    return [row["uuid"] for row in answer["results"]]


def order(client, **body):
    return client.post("/api/v1/dips/", body, "application/json")


def test_criteria_repeat_and_combine(reader, producer):
    determina = producer.typologies.get(name="Determina")
    aip = catalogued(producer, "Mensa", {"Ora": "12:30", "Ditta": "Rossi srl", "Importo": "10.5"}, typology=determina)
    catalogued(producer, "Mensa", {"Ora": "12:30", "Ditta": "Bianchi srl"}, kind="FA")
    for query in (
        "q=mense&exact=Ora:12:30&contains=Ditta:ross&contains=Ditta:srl",
        "between=Importo:10..11",
        "between=Importo:..10,5&q=&exact=",
        "typology=determina",
        "kind=UD",
    ):
        assert uuids(reader.get(f"/api/v1/aips/?{query}").json()) == [str(aip.uuid)], query
    for query in ("typology=Assente", "q=%00", "contains=Ditta:%25", "exact=%00:%00", "contains=Ditta:r_ssi"):
        assert uuids(reader.get(f"/api/v1/aips/?{query}").json()) == [], query


@pytest.mark.parametrize(
    "query",
    ["exact=Oggetto", "contains=:x", "between=A:1", "between=A:..", "between=A:2..1", "between=A:1..ieri", "after=x"],
)
def test_a_bad_parameter_is_named(reader, query):
    answer = reader.get(f"/api/v1/aips/?{query}")
    assert (answer.status_code, list(answer.json())) == (400, [query.partition("=")[0]])


def test_following_the_links_gives_each_aip_once_in_as_many_queries_a_page(reader, producer):
    expected = [str(catalogued(producer, "Delibera").uuid) for _ in range(7)][::-1]
    pages = [reader.get("/api/v1/aips/?q=delibera&limit=3").json()]
    while pages[-1]["next"]:
        pages.append(reader.get(pages[-1]["next"]).json())
    assert [uuids(page) for page in pages] == [expected[:3], expected[3:6], expected[6:]]
    assert (pages[0]["count"], pages[0]["previous"]) == (7, None)
    assert uuids(reader.get(pages[2]["previous"]).json()) == expected[3:6]
    counts = []
    for limit in (1, 7):
        with CaptureQueriesContext(connection) as queries:
            reader.get(f"/api/v1/aips/?limit={limit}")
        counts.append(len(queries))
    assert counts[0] == counts[1]


def test_an_aip_is_described_and_downloaded_and_the_journal_knows(reader):
    first, aip = archive_unit("1", subject="Collaudo"), archive_modification("1")
    described = reader.get(f"/api/v1/aips/{aip.uuid}/").json()
    assert (described["previous"], described["key"], described["org_unit"]) == (str(first.uuid), str(aip.key), None)
    assert {"name": "Oggetto", "value": "Collaudo"} in described["metadata"]
    package = reader.get(f"/api/v1/aips/{aip.uuid}/package/", headers={"Accept": "application/zip"})
    assert unzipped(package.streaming_content).keys() == {file["path"] for file in described["files"]}
    assert [(event.action, event.actor) for event in events.history(aip.uuid)] == [("view", "app"), ("download", "app")]


def test_a_dip_is_ordered_awaited_and_downloaded(reader):
    aip = archive_unit()
    answer = order(reader, aips=[str(aip.uuid)], kind="single")
    address = answer["Location"]
    assert (answer.status_code, answer.json()["ready"], answer.json()["aips"]) == (201, False, [str(aip.uuid)])
    assert reader.get(f"{address}package/").status_code == 409
    building.build(answer.json()["uuid"])
    assert reader.get(address).json()["ready"]
    assert uuids(reader.get("/api/v1/dips/").json()) == [answer.json()["uuid"]]
    assert f"{aip.uuid}F1.pdf" in unzipped(reader.get(f"{address}package/").streaming_content)
    assert [event.action for event in events.history(aip.uuid)] == ["dip", "download"]


@pytest.mark.parametrize("body", [{}, {"aips": []}, {"aips": ["x"]}, {"aips": [str(uuid.uuid4())]}])
def test_a_bad_order_is_refused(reader, body):
    answer = order(reader, **body)
    assert (answer.status_code, list(answer.json())) == (400, ["aips"])


def test_no_route_gives_what_the_caller_may_not_see(client, user, clerk):
    aip = archive_unit(org_unit="TEC")
    dip = built(user, aip)
    paths = [f"/api/v1/{path}/{end}" for path in (f"aips/{aip.uuid}", f"dips/{dip.uuid}") for end in ("", "package/")]
    assert {client.get(path).status_code for path in paths} == {401}
    for caller, status in ((clerk, 404), (make_user(user.producer, "submitter", roles=["INGEST"]), 403)):
        client.force_login(caller)
        assert {client.get(path).status_code for path in paths} == {status}
        assert order(client, aips=[str(aip.uuid)]).status_code in (400, 403)


def test_damage_is_explained_as_json_as_a_page_or_as_text(reader, user):
    aip = archive_unit()
    dip = built(user, aip)
    damage(aip.entries[0].key)
    damage(dip.key, stores.work())
    for path in (f"/api/v1/aips/{aip.uuid}/package/", f"/api/v1/dips/{dip.uuid}/package/"):
        answer = reader.get(path)
        assert (answer.status_code, answer.json()["code"]) == (503, "damaged")
    for accept in ("text/html", "text/plain"):
        answer = reader.get(f"/aip/{aip.uuid}/file/0/", headers={"Accept": accept, "Accept-Language": "en"})
        assert (answer.status_code, answer["Content-Type"].partition(";")[0]) == (503, accept)
        assert "does not match its hash" in answer.text
    assert events.history(aip.uuid).filter(action="download", outcome="ERROR").count() == 3


def test_the_description_is_valid_openapi_and_covers_every_json_route(reader):
    call_command("spectacular", "--validate", "--fail-on-warn", stdout=io.StringIO())
    described = reader.get("/api/v1/openapi.json").json()
    routes = {path.removeprefix("/api/v1/").replace("{uuid}/", "") for path in described["paths"]}
    assert routes >= {"aips/", "aips/package/", "dips/", "dips/package/", "sips/", "me/", "checks/"}
    assert described["components"]["securitySchemes"].keys() == {"basicAuth", "cookieAuth"}
    page = reader.get("/api/v1/docs/").text
    assert all(path in page for path in described["paths"])
