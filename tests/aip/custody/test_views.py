import pytest
from django.urls import reverse
from lxml import etree

from aip.custody import census, premis, tasks
from aip.custody.models import Audit, FormatCount
from digip import hashing, seal
from digip.registry import lookup
from digip.registry.models import FileFormat
from tests.support import ingest, sips
from tests.support.aggregations import archive_units, run
from tests.support.browser import assert_accessible, sign_in
from tests.support.custody import command, flip, submitted_key
from tests.support.producers import make_producer, make_user

RTF = rb"{\rtf1\ansi Testo}"
NAMES = {"p": premis.NAMESPACE}


@pytest.fixture
def conservator(producer):
    return make_user(None, "responsabile", roles=["MANAGER"], clearance=9)


def get(client, user, route, *arguments):
    client.force_login(user)
    return client.get(reverse(f"custody:{route}", args=arguments))


def held(user):
    return [(line.name, line.files, line.is_deprecated) for line in census.formats(user)]


def archive_rtf(producer, number, data=RTF, name="atto.rtf"):
    producer.typologies.update(formats=["PDF", "RTF", "P7M"])
    return ingest.archive_unit(number, [sips.File("F1", name, data)])


def test_a_file_counts_once_under_the_format_it_holds_and_deprecated_ones_come_first(producer, conservator):
    archive_units(1, 2, 3)
    ingest.archive_modification("1", sips.pdfs(1))
    archive_rtf(producer, "4", seal.current().cades(RTF), "atto.rtf.p7m")
    assert held(conservator) == [("RTF", 1, True), ("PDF", 4, False)]
    census.refresh()
    assert (held(conservator), FormatCount.objects.count()) == ([("RTF", 1, True), ("PDF", 4, False)], 2)


def test_each_user_sees_only_the_findings_and_holdings_that_are_theirs(client, producer, conservator):
    (public,), (secret,) = archive_units(1), archive_units(2, confidential=True)
    for aip in (public, secret):
        flip(submitted_key(aip))
    command("audit")
    own, other = (
        make_user(producer, "nostro", roles=["OPERATOR"]),
        make_user(make_producer("x"), "x", roles=["MANAGER"]),
    )
    for user, sees in ((conservator, [True, True]), (own, [True, False]), (other, [False, False])):
        for route in ("overview", "findings"):
            assert [aip.folder in get(client, user, route).text for aip in (public, secret)] == sees
        assert sum(files for _, files, _ in held(user)) == sum(sees)
    assert (census.coverage(producer).percent, census.coverage(other.producer).folders) == (100, 0)
    report = ("report", Audit.objects.get().uuid, "report.pdf")
    assert [get(client, user, *report).status_code for user in (conservator, own)] == [200, 403]
    assert client.post(reverse("custody:audits")).status_code == 403
    assert get(client, make_user(producer, "lettore"), "overview").status_code == 403


def test_a_large_archive_is_not_counted_while_the_user_waits(producer, monkeypatch):
    monkeypatch.setattr(census, "_FEW", 0)
    archive_units(1)
    tasks.refresh_census()
    archive_units(2)
    assert census.coverage(None).folders == 1


def test_the_history_in_premis_covers_every_version_and_hides_from_the_uncleared(client, producer, conservator):
    archive_units(1, confidential=True)
    aip = ingest.archive_modification("1", sips.pdfs(1))
    run("seal")
    command("audit")
    root = etree.fromstring(b"".join(get(client, conservator, "premis", aip.uuid).streaming_content))
    kinds = root.xpath("p:event/p:eventType/text()", namespaces=NAMES)
    assert (kinds[0], kinds.count("ingestion end"), kinds[-1]) == ("ingestion start", 2, "fixity check")
    digests = root.xpath("//p:messageDigest/text()", namespaces=NAMES)
    assert sorted(digests) == sorted(hashing.of_bytes(ingest.package_of(aip)[entry.path]) for entry in aip.entries)
    assert get(client, make_user(producer, "lettore"), "premis", aip.uuid).status_code == 404
    reader = make_user(producer, "abilitato", clearance=1)
    assert b"responsabile" not in b"".join(get(client, reader, "premis", aip.uuid).streaming_content)
    assert "responsabile" in command("premis", aip.uuid)[1]


def test_the_conservator_starts_an_audit_and_reads_its_findings(page, replica):
    producer, conservator = make_producer(), make_user(None, "responsabile", roles=["MANAGER"])
    make_user(producer)
    rtf = {"fitness": "deprecated", "mimes": ["application/rtf", "text/rtf"]}
    for name, fields in (("PDF", {"fitness": "fit", "mimes": ["application/pdf"]}), ("RTF", rtf)):
        FileFormat.objects.update_or_create(name=name, defaults=fields)
    lookup.forget()
    sign_in(page, conservator)
    page.goto(reverse("custody:overview"))
    assert_accessible(page)
    mended, lost = archive_units(1, 2)
    archive_rtf(producer, "3")
    flip(submitted_key(mended))
    flip(submitted_key(lost))
    replica.remove(submitted_key(lost))
    page.get_by_role("button", name="Avvia una verifica").click()
    page.get_by_role("heading", name="Verifica in corso").wait_for()
    tasks.audit_a_slice()
    page.reload()
    assert page.get_by_text("Da riparare").count() == 2
    assert_accessible(page)
    page.get_by_role("link", name="Tutte le anomalie").click()
    page.get_by_text("Riparata", exact=True).wait_for()
    assert_accessible(page)
