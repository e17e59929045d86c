import unicodedata
from dataclasses import replace

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from ingest.models import Refusal, Sip
from ingest.reports import stored_files
from tests.support import ingest, sips
from tests.support.esiti import text_of
from tests.support.producers import make_user

GUIDED, INDEX = "/versamento/", "/versamento/indice/"


def upload(name="determina.pdf", data=None):
    return SimpleUploadedFile(name, sips.pdf() if data is None else data)


def uploads(files):
    return [upload(file.name, file.data) for file in files]


def send(client, path, **fields):
    return client.post(path, fields, headers={"Accept": "application/json"}).json()


@pytest.fixture
def typology(producer):
    return producer.typologies.get(name="Determina")


@pytest.fixture
def guided(archivist, typology):
    usual = {
        "subject": "Acquisto",
        "date": "2026-03-02",
        "register": "DET",
        "year": 2026,
        "number": "1",
        "formation": "a",
    }
    return lambda **fields: send(archivist, GUIDED, **usual | {"typology": typology.pk, "main": upload()} | fields)


def archived(answer):
    assert "location" in answer, answer
    sip = ingest.advance(Sip.objects.get(uuid=answer["location"].split("/")[-2]))
    assert (sip.state, sip.origin) == ("ARCHIVED", "WEB"), sip.reason
    return sip


def test_a_pasted_index_is_paired_with_its_files_by_name(archivist):
    files = [sips.File("A", 'città "vecchia".pdf', sips.pdf()), sips.File("B", "b.pdf", sips.pdf())]
    index = sips.unit("1", files, subject="Più € 5").replace("UTF-8", "ISO-8859-1").replace("\n", "\r\n")
    chosen = [upload("b.pdf", files[1].data), upload(unicodedata.normalize("NFD", files[0].name), files[0].data)]
    sip = archived(send(archivist, INDEX, XMLSIP=f"\r\n{index}", documents=chosen))
    assert sip.subject == "Più € 5"
    assert [(file.id, file.sha256) for file in sip.files] == [(file.id, file.sha256) for file in files]


def test_namesakes_are_told_apart_by_hash_and_a_declared_folder_is_no_obstacle(archivist):
    files = [sips.File(f"F{n}", name, sips.pdf()) for n, name in enumerate(["a.pdf", "a.pdf", "atti\\2026/b.pdf"])]
    chosen = [upload(file.name[-5:], file.data) for file in reversed(files)]
    sip = archived(send(archivist, INDEX, XMLSIP=sips.unit("1", files), documents=chosen))
    assert [file.sha256 for file in sip.files] == [file.sha256 for file in files]


def test_an_index_sent_as_a_file_is_kept_byte_for_byte(archivist):
    files = sips.pdfs(1)
    index = sips.unit("1", files, subject="Città").replace("UTF-8", "ISO-8859-1").encode("latin-1")
    sip = archived(send(archivist, INDEX, index_file=upload("indice.xml", index), documents=uploads(files)))
    assert stored_files.read(sip, "index.xml") == index


def test_more_files_than_django_takes_by_default_are_taken(archivist):
    files = sips.pdfs(120)
    send(archivist, INDEX, XMLSIP=sips.unit("1", files), documents=uploads(files))
    assert len(Sip.objects.get().files) == 120


def test_a_fascicolo_and_its_new_edition_need_no_files(archivist):
    assert archived(send(archivist, INDEX, XMLSIP=sips.fascicolo("F1"))).hierarchy == "P"
    assert archived(send(archivist, INDEX, XMLSIP=sips.fascicolo("F1"), edition="on")).hierarchy == "M"


def test_a_missing_file_is_named_beside_the_files_and_the_package_is_in_the_cestino(archivist):
    files = sips.pdfs(2)
    errors = send(archivist, INDEX, XMLSIP=sips.unit("1", files), documents=uploads(files[:1]))["errors"]
    assert "documento-2.pdf" in errors["documents"][0]
    assert Refusal.objects.get().code == "COMP-005-001"


def test_without_scripts_the_page_comes_back_with_the_text_and_its_error(archivist):
    response = archivist.post(INDEX, {"XMLSIP": "<a>\n</b>"})
    assert response.status_code == 422
    assert "Riga 2" in response.context["form"].errors["XMLSIP"][0]
    assert "&lt;/b&gt;" in response.text
    assert archivist.post(INDEX, {"XMLSIP": sips.fascicolo("F1")}).url == f"/esiti/sip/{Sip.objects.get().uuid}/"


@pytest.mark.parametrize("fields", [{"XMLSIP": " "}, {"XMLSIP": "<a/>", "index_file": upload("i.xml", b"<a/>")}])
def test_exactly_one_index_is_needed(archivist, fields):
    assert list(send(archivist, INDEX, **fields)["errors"]) == ["XMLSIP"]
    assert not Refusal.objects.exists()


def test_the_guided_form_writes_the_index(guided, producer, typology):
    typology.specific_data = ["Origine", "Scadenza", "Note"]
    typology.save()
    typology.labels.create(name="Scadenza", label="Scade il", type="date")
    answer = guided(
        subject="Opere <urgenti> & più",
        attachments=[upload("allegato.pdf"), upload("allegato.pdf")],
        org_unit=producer.units.get(code="RAG").pk,
        confidential="on",
        classification="1.2",
        classification_description="Affari generali",
        data_Scadenza="31/12/2026",
        data_Origine="Interna",
    )
    sip = archived(answer)
    assert (str(sip.key), sip.subject) == ("DET-2026-1", "Opere <urgenti> & più")
    assert (sip.org_unit.code, sip.confidentiality, len(sip.files)) == ("RAG", 1, 3)
    assert b"<Scadenza>2026-12-31</Scadenza>" in stored_files.read(sip, "index.xml")


def test_a_typology_with_a_schema_offers_its_elements_and_reports_beside_them(guided, typology):
    typology.specific_data_xsd = """<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">
        <xs:element name="DatiSpecifici"><xs:complexType><xs:sequence>
        <xs:element name="Importo" type="xs:decimal"/></xs:sequence></xs:complexType></xs:element></xs:schema>"""
    typology.save()
    assert "data_Importo" in guided(data_Importo="molto")["errors"]
    archived(guided(data_Importo="10.5"))


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"subject": "x" * 5000}, "subject"),
        ({"number": "9" * 600}, "number"),
        ({"register": "R" * 600}, "register"),
        ({"classification": "1.2"}, "classification_description"),
        ({"main": ""}, "main"),
        ({"main": upload("vuoto.pdf", b""), "attachments": [upload("pieno.pdf")]}, "main"),
        ({"attachments": [upload("vuoto.pdf", b"")]}, "attachments"),
        ({"typology": "x"}, "typology"),
    ],
)
def test_an_error_in_the_guided_form_is_beside_its_cause(guided, fields, field):
    assert set(guided(**fields)["errors"]) - {"__all__"} == {field}
    assert not Sip.objects.exists()


def test_a_key_that_is_taken_is_reported_beside_the_number(guided):
    guided()
    assert "UD-002-001" in guided()["errors"]["number"][0]


def test_a_check_finds_what_the_rdv_would_and_stores_nothing(guided):
    assert "finto.pdf" in guided(check="1", main=upload("finto.pdf", b"Solo testo.\n"))["errors"]["main"][0]
    assert "Non è stato ancora versato nulla" in guided(check="1")["notes"][0]
    assert not Sip.objects.exists()
    assert not Refusal.objects.exists()


def test_a_user_held_to_some_units_must_choose_one_of_them(archivist, guided, producer):
    archivist.force_login(make_user(producer, "rag", units=["RAG"]))
    assert (
        list(guided()["errors"]) == list(guided(org_unit=producer.units.get(code="TEC").pk)["errors"]) == ["org_unit"]
    )


def test_a_request_past_the_limit_names_it_and_leaves_no_file(guided, settings):
    settings.MAX_REQUEST_BYTES = 5000
    assert "limite di 5000" in guided(main=upload(data=sips.pdf(size=6000)))["errors"]["__all__"][0]
    assert not list(settings.SCRATCH_FOLDER.iterdir())


def test_a_form_without_its_csrf_token_is_refused(user):
    client, fields = Client(enforce_csrf_checks=True), {"XMLSIP": sips.fascicolo("F1")}
    client.force_login(user)
    token = str(client.get(INDEX).context["csrf_token"])
    assert client.post(INDEX, fields).status_code == 403
    assert not Sip.objects.exists()
    assert client.post(INDEX, fields | {"csrfmiddlewaretoken": token}).status_code == 302


def test_those_who_cannot_submit_are_told_why(archivist, producer):
    producer.channels = "FLUSSO"
    producer.save()
    assert "canale REST" in text_of(archivist.get(GUIDED))
    archivist.force_login(make_user(None, "staff"))
    assert "appartiene al conservatore" in text_of(archivist.get(GUIDED))
    assert archivist.post(INDEX, {"XMLSIP": sips.fascicolo("F1")}).status_code == 403


def test_a_near_key_is_named_while_typing_in_a_check_and_after_submitting(archivist, guided):
    archived(guided(number="77"))
    assert "DET-2026-77 è già" in text_of(archivist.get(GUIDED, {"register": "det", "year": "2026", "number": "077"}))
    assert "è già" not in text_of(archivist.get(GUIDED, {"register": "DET", "year": "x", "number": "\x00"}))
    assert any("[DET-2026-77]" in note for note in guided(number="077", check="1")["notes"])
    assert "da [DET-2026-77], già versata" in text_of(archivist.get(guided(number="077")["location"]))


@pytest.mark.parametrize("in_protocol", ["", "on"])
def test_the_guided_form_can_say_all_that_allegato_5_asks(guided, typology, in_protocol):
    typology.require_allegato_5 = True
    typology.save()
    assert "manca <Soggetti>" in str(guided()["errors"])
    assert list(guided(flow="E")["errors"]) == ["registered"]
    sip = archived(guided(flow="E", registered="2026-03-04", author="Ditta Rossi", in_protocol=in_protocol))
    day = "DataProtocollazioneDocumento" if in_protocol else "DataRegistrazioneDocumento"
    assert {(day, "2026-03-04"), ("Autore", "Ditta Rossi")} <= set(map(tuple, sip.aip.metadata))
    assert ingest.warnings(sip) == {}


def test_what_is_typed_or_pasted_is_read_as_it_was_meant(archivist, guided):
    archivist.defaults["HTTP_ACCEPT_LANGUAGE"] = "en"
    sip = archived(guided(number="\u200b7\xa0", date="03/04/2026", subject="Città\x0bdi Forlì"))
    assert (sip.number, sip.subject, str(sip.aip.date)) == ("7", "Città\ndi Forlì", "2026-04-03")


def test_an_index_pasted_in_a_code_page_keeps_its_accents(archivist):
    files = sips.pdfs(1)
    index = sips.unit("1", files, subject="Città").encode("cp1252")
    body = sips.join([sips.part("XMLSIP", index), sips.file_part(replace(files[0], id="documents"))])
    answer = archivist.generic("POST", INDEX, body, sips.CONTENT_TYPE, headers={"Accept": "application/json"})
    assert archived(answer.json()).subject == "Città"
