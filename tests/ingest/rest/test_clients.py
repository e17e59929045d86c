"""The habits of the clients that exist today, each from the request to the archive."""

import base64
import re
import unicodedata
from dataclasses import replace

import pytest
from django.test import Client

from digip.journal import events
from ingest.kip import Topic
from ingest.models import Refusal
from tests.support import sips
from tests.support.ingest import (
    MODIFY,
    SUBMIT,
    accepted,
    advance,
    archive,
    archive_modification,
    archive_unit,
    package_of,
    post,
    process,
    refused,
    submit,
    warnings,
)
from tests.support.producers import PASSWORD, make_producer, make_user
from tests.support.sips import join, part

SUBJECT = "Società più città"
FILES = sips.pdfs(2)
INDEX = sips.unit("1", FILES, subject=SUBJECT)
LOGIN = [part("VERSIONE", "1.6"), part("LOGINNAME", "app"), part("PASSWORD", PASSWORD)]
PARTS = [*LOGIN, part("XMLSIP", INDEX), *map(sips.file_part, FILES)]
LINE = b"--%s\r\n" % sips.BOUNDARY.encode()


@pytest.fixture(autouse=True)
def user(db):
    return make_user(make_producer())


def archived(body, path=SUBMIT):
    sip = advance(accepted(post(body, path)))
    assert sip.state == "ARCHIVED", sip.reason
    return sip


def get_rdv(query, login=f"app:{PASSWORD}"):
    authorization = "Basic " + base64.b64encode(login.encode()).decode()
    return Client().get(f"/digipark-web/rdv?{query}", headers={"Authorization": authorization, "Accept": "text/xml"})


@pytest.mark.parametrize("version", ["1.3", "1.4", "1.5"])
def test_an_index_from_before_allegato_5_in_the_style_of_sacer(version):
    index = sips.unit("1", FILES, version=version, typology="DETERMINA", document_data={"TipoDocumento": "", "X": ""})
    index = re.sub(r"<(NumeroAllegati|HashVersato)>.*?</\1>", "", index).replace(">PDF<", ">pdf<")
    settings = sips.block("Configurazione", sips.tags(TipoConservazione="SOSTITUTIVA", ForzaAccettazione="true"))
    aip = archive(index.replace("</Intestazione>", "</Intestazione>" + settings), FILES, version=version)
    assert {file.data for file in FILES} <= set(package_of(aip).values())


@pytest.mark.parametrize(
    ("data", "charset", "kept"),
    [
        (INDEX.encode("latin-1"), b"ISO-8859-1", False),
        (INDEX.encode(), b"ISO-8859-1", True),
        (INDEX.replace("UTF-8", "utf-16").encode(), b"utf-8", False),
        (INDEX.replace("UTF-8", "ISO-8859-1").encode(), b"", True),
        (INDEX.replace("UTF-8", "UTF-16").encode("utf-16"), b"", True),
    ],
    ids=["latin-1-by-header", "utf-8-labelled-by-java", "utf-8-called-utf-16", "utf-8-called-latin-1", "utf-16"],
)
def test_the_index_is_kept_as_received_or_the_journal_says_why_not(data, charset, kept):
    index = part("XMLSIP", data, b"", b"Content-Type: text/plain; charset=%s\r\n" % charset)
    sip = archived(join([*LOGIN, index, *PARTS[4:]]))
    package = package_of(sip.aip)
    assert SUBJECT in package["indiceAIP_DigiP.xml"].decode()
    assert (package["sip/SIP-UD/IndiceSip.xml"] == data) is kept
    assert any("conservato in UTF-8" in event.message for event in events.history(sip.uuid)) is not kept


@pytest.mark.parametrize(
    "disposition",
    [
        b"",
        b'; filename="citt\xe0.pdf"',
        unicodedata.normalize("NFD", '; filename="città.pdf"').encode(),
        b"; filename=\"citta.pdf\"; filename*=utf-8' 'citt%C3%A0.pdf",
        b"; filename*=ISO-8859-1''citt%C3%A0.pdf",
        b'; filename="C:\\Atti\\citt\xe0.pdf"',
    ],
)
def test_a_file_keeps_its_name_however_it_was_spelt(disposition):
    file = replace(FILES[0], name="città.pdf")
    sip = archived(join([*LOGIN, part("XMLSIP", sips.unit("1", [file])), part(file.id, file.data, disposition)]))
    assert sip.files[0].name == "città.pdf"


@pytest.mark.parametrize(
    "body",
    [
        join(PARTS).replace(LINE, LINE * 2),
        re.sub(rb'; name="(\w+)"', rb'; name="\1 "', join(PARTS)),
        join(reversed(PARTS)),
    ],
    ids=["doubled-boundary", "trailing-spaces", "files-before-credentials"],
)
def test_a_bent_request_gives_the_same_sip(body):
    assert [file.sha256 for file in archived(body).files] == [file.sha256 for file in FILES]


@pytest.mark.parametrize("path", [SUBMIT.lower(), SUBMIT.replace("-web/", "-test//") + "/"])
def test_routes_come_in_any_case_and_for_both_environments(path):
    assert accepted(post(join(PARTS), path)).subject == SUBJECT


def test_a_name_that_climbs_stays_inside_the_package():
    package = package_of(archive_unit(files=[replace(FILES[0], id="../../a", name="../../x.pdf")]))
    assert FILES[0].data in package.values()
    assert not [name for name in package if ".." in name.split("/")]


def test_every_modification_may_reuse_the_same_identifiers():
    added = [sips.pdfs(1), sips.pdfs(1)]
    archive_unit("1", FILES)
    last = [archive_modification("1", files, document_id="DOC-F1") for files in added][-1]
    assert {file.data for file in (*FILES, *added[0], *added[1])} <= set(package_of(last).values())


def test_an_annulment_may_carry_a_stray_file_and_the_rdv_says_it_was_not_kept():
    archive_unit("1")
    stray = sips.File("X", "vuoto.txt", b"segnaposto")
    package = package_of(
        archive(sips.modification("1", version="1.4", document_type="Annullamento"), [stray], MODIFY, version="1.4")
    )
    assert stray.data not in package.values()
    reports = b"".join(data for name, data in package.items() if name.endswith("RdV.xml"))
    assert re.search(r"\[vuoto\.txt\].*non è stato conservato", reports.decode())


def test_a_pec_and_its_receipts_need_not_be_counted_among_the_attachments():
    files = sips.pdfs(4)
    index = sips.unit("1", files, version="1.4").replace("<NumeroAllegati>3", "<NumeroAllegati>1")
    sip = process(index, files, version="1.4")
    assert "dichiara 1, ma gli elementi <Allegato> nell'indice sono 3" in warnings(sip)[Topic.INDEX]
    assert {file.data for file in files} <= set(package_of(sip.aip).values())


def test_documents_that_share_an_identifier_and_name_no_format_are_all_preserved():
    files = sips.pdfs(3)
    sip = process(re.sub(r"DOC-F\d", "DOC", sips.unit("1", files)).replace(">PDF<", "><"), files)
    assert "«DOC» è già usato" in warnings(sip)[Topic.INDEX]
    assert {file.data for file in files} <= set(package_of(sip.aip).values())
    assert len(sip.aip.documents) == 3


@pytest.mark.parametrize(
    ("document_type", "annulled"), [("Protocollo aggiornato", False), ("Protocollo annullato", True)]
)
def test_an_update_and_an_annulment_differ_only_in_their_document_type(document_type, annulled):
    subject = "Annullamento di un verbale"
    archive_unit("1", subject=subject)
    index = sips.modification("1", version="1.4", document_type=document_type, description=subject)
    assert archive(index, path=MODIFY, version="1.4").annulled is annulled


def test_an_index_with_nil_blocks_is_preserved_as_it_came():
    nil = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:nil="true"'
    index = INDEX.replace("</Allegati>", f"<Allegato {nil}/></Allegati><Annessi {nil}/>")
    sip = process(index, FILES)
    assert (warnings(sip), len(sip.aip.documents)) == ({}, 2)
    assert package_of(sip.aip)["sip/SIP-UD/IndiceSip.xml"] == index.encode()


@pytest.mark.parametrize("charset", [b"ISO-8859-1", b"UTF-8"])
@pytest.mark.parametrize("codec", ["utf-8", "latin-1"])
def test_a_password_with_accents_is_read_whatever_its_label(user, codec, charset):
    user.set_password("perché-sì-2026")
    user.save()
    password = part(
        "PASSWORD", "perché-sì-2026".encode(codec), b"", b"Content-Type: text/plain; charset=%s\r\n" % charset
    )
    accepted(post(join([*LOGIN[:2], password, *PARTS[3:]])))


def test_a_request_cut_short_leaves_only_its_refusal(data_folder):
    code, message = refused(post(join(PARTS)[:-200]))
    assert (code, "troncata" in message, Refusal.objects.count()) == ("COMP-005-001", True, 1)
    assert not [path for name in ("scratch", "archive") for path in (data_folder / name).rglob("*")]


@pytest.mark.parametrize(
    ("name", "value", "code"),
    [
        ("MAX_INDEX_BYTES", 100, "XSD-001-002"),
        ("MAX_FILES", 1, "COMP-005-001"),
        ("MAX_REQUEST_BYTES", 999, "COMP-005-001"),
    ],
)
def test_a_limit_is_refused_by_the_name_of_its_setting(settings, name, value, code):
    setattr(settings, name, value)
    found, message = refused(post(join(PARTS)))
    assert (found, f"limite di {value} " in message, f"DIGIP_{name}" in message) == (code, True, True)


def test_a_fault_of_ours_is_no_refusal(settings, data_folder):
    (data_folder / "file").touch()
    settings.SCRATCH_FOLDER = data_folder / "file"
    response = Client().generic("POST", SUBMIT, join(PARTS), sips.CONTENT_TYPE)
    assert (response.status_code, response["Retry-After"]) == (503, "60")


def test_the_rdv_has_the_status_codes_of_the_specification():
    make_user(make_producer("altro"), "altro")
    sip = accepted(submit(INDEX, FILES))
    assert get_rdv(f"UUID={sip.uuid}").status_code == 404
    advance(sip)
    response = get_rdv(f"uuid={str(sip.uuid).upper()}")
    assert (response.status_code, response["Content-Type"]) == (200, "application/pkcs7-mime")
    assert get_rdv(f"UUID={sip.uuid}", "app:no").status_code == 401
    assert get_rdv(f"UUID={sip.uuid}", f"altro:{PASSWORD}").status_code == 401
    assert [get_rdv(query).status_code for query in ("", "UUID=", "UUID=x")] == [400, 400, 500]


def test_a_submitter_gets_the_rdv_of_a_record_above_its_clearance():
    sip = advance(accepted(submit(sips.unit("1", FILES, confidential=True), FILES)))
    assert get_rdv(f"UUID={sip.uuid}").status_code == 200
