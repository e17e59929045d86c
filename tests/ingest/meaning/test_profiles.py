import datetime

import pytest
from django.urls import reverse
from lxml import etree

from aip.disposal import retention
from aip.making import versions
from aip.models import Aip
from digip.producers.models import Typology
from ingest import layout
from ingest.dialects import sincro as dialect
from ingest.meaning import profiles
from ingest.models import Sip
from ingest.reports import stored_files
from tests.support import flusso, sips
from tests.support.access import found
from tests.support.aggregations import archive_fascicolo, valid
from tests.support.custody import command, lose_database
from tests.support.esiti import text_of
from tests.support.ingest import advance, archive_modification, archive_unit, package_of
from tests.support.producers import make_user
from tests.support.stages import failing, receive_unit

ABOUT_ONE = "Annullamento in autotutela del verbale n. 4"


@pytest.fixture(autouse=True)
def user(producer):
    return make_user(producer, clearance=9)


@pytest.fixture
def receive(producer):
    producer.flow_index = "UNI_SINCRO_V1"
    producer.save()

    def deposit(metadata="", *, of_file="", label="", modifies=False, volume=""):
        data, name = sips.pdf(), f"{sips.fresh()}.zip"
        more = flusso.embedded(f"<M><TipologiaDocumentale>Determina</TipologiaDocumentale>{metadata}</M>")
        group = flusso.listed("a.pdf", data, more=of_file and flusso.embedded(f"<F>{of_file}</F>"))
        group = (label and f"<s:Label>{label}</s:Label>") + group
        index = flusso.idc("K", group, more=more, source="K" * modifies, volume=volume)
        flusso.deposit(producer, flusso.zipped({flusso.INDEX: index, "a.pdf": data}), name)
        return Sip.objects.latest("pk")

    return deposit


@pytest.fixture
def sincro(receive):
    return lambda *arguments, **options: advance(receive(*arguments, **options)).aip


def stopped_before_the_end(sip):
    with failing("Generate Complete", OSError("disco guasto")):
        return advance(sip)


def doubted(aip):
    rdv = etree.fromstring(stored_files.read(Sip.objects.get(uuid=aip.sip), layout.RDV))
    return rdv.findtext("SIP/RegoleNonValidate/PROCESSO[nomeRule='VALORI_DUBBI']/messaggio", "")


def sealed(aip, *paths):
    index = valid(package_of(aip)["indiceAIP_DigiP.xml"], "sincro-2020.xsd")
    return [index.findtext(f".//{path}") for path in paths]


@pytest.mark.parametrize(
    ("subject", "options", "annulled", "is_doubted"),
    [
        (ABOUT_ONE, {"document_type": "Documento protocollato aggiornato", "description": ABOUT_ONE}, False, False),
        (
            "Richiesta di annullamento",
            {"document_type": "Documento annullato", "description": "Richiesta di annullamento"},
            True,
            False,
        ),
        (ABOUT_ONE, {"description": ABOUT_ONE.upper()}, False, True),
        (ABOUT_ONE, {"description": ABOUT_ONE[:30]}, False, True),
        (ABOUT_ONE, {"description": f"Aggiornamento: {ABOUT_ONE}"}, False, True),
        (ABOUT_ONE, {"description": f"Annullato: {ABOUT_ONE}"}, True, True),
        ("Strade", {"description": "Registrazione annullata"}, True, True),
        ("Strade", {"document_type": "Documento annullato", "change": "Rettifica"}, False, False),
        ("Strade", {"document_type": "Aggiornamento", "description": "Annullato"}, False, False),
        ("Strade", {"document_type": "Documento protocollato annullato", "files": sips.pdfs(1)}, True, False),
        ("Strade", {"document_type": "Annullamento della gara", "files": sips.pdfs(1)}, False, True),
    ],
)
def test_tipo_modifica_decides_an_annulment_then_the_type_then_a_description(subject, options, annulled, is_doubted):
    archive_unit("1", sips.pdfs(1), subject=subject)
    aip = archive_modification("1", **options)
    assert (aip.annulled, bool(doubted(aip)), aip.subject) == (annulled, is_doubted, subject)


@pytest.mark.parametrize(
    ("options", "annulled"),
    [
        ({"metadata": "<TipoModifica>Annullamento</TipoModifica>"}, True),
        ({"metadata": "<TipoModifica>Rettifica</TipoModifica>", "label": "Annullamento"}, False),
        ({"label": "Annullamento del protocollo"}, True),
        ({"metadata": "<Descrizione>Documento annullato</Descrizione>"}, True),
        ({"metadata": "<Descrizione>Annullamento</Descrizione>"}, False),
    ],
)
def test_a_sincro_modification_annuls_by_the_same_rules(sincro, options, annulled):
    sincro("<Oggetto>Annullamento</Oggetto>")
    assert sincro(**options, modifies=True).annulled is annulled


def test_a_sincro_modification_corrects_the_index_the_catalogue_and_search_for_good(sincro, user):
    first = sincro("<Oggetto>Sbagliato</Oggetto><Data>1/2/2019</Data><Reparto>Ortopedia</Reparto><Sede>Jesi</Sede>")
    before = package_of(first)
    given = "<Oggetto>Giusto</Oggetto><Data>5/3/2019</Data><TempoDiConservazione>30</TempoDiConservazione>"
    sincro(f"{given}<Reparto>Radiologia</Reparto>", modifies=True)
    sincro(modifies=True)
    lose_database()
    assert command("rebuild")[0] == 0

    aip = Aip.objects.heads().get()
    assert (aip.subject, aip.date, aip.retention_years) == ("Giusto", datetime.date(2019, 3, 5), 30)
    paths = ("ProfiloUnitaDocumentaria/Oggetto", "ProfiloUnitaDocumentaria/Data", "AnniConservazione", "NumeroAllegati")
    assert sealed(aip, *paths, "{*}PVolume/{*}Description") == ["Giusto", "2019-03-05", "30", "2", "Giusto"]
    assert [each.role for each in aip.documents] == ["PRINCIPALE", "ALLEGATO", "ALLEGATO"]
    words = ("giusto", "radiologia", "jesi", "sbagliato", "ortopedia", "2019-02-01")
    assert [aip in found(user, word) for word in words] == [True] * 3 + [False] * 3
    assert package_of(Aip.objects.get(version=1)) == before


def test_what_is_said_of_an_added_file_or_is_not_understood_corrects_nothing_and_is_named(sincro):
    sincro("<Oggetto>Referto</Oggetto><Data>2019-03-05</Data>")
    aip = sincro("<Data>boh</Data>", of_file="<Oggetto>Lastra</Oggetto>", modifies=True)
    assert (aip.subject, aip.date) == ("Referto", datetime.date(2019, 3, 5))
    assert all(value in doubted(aip) for value in ("«boh»", "«Lastra»"))


@pytest.mark.parametrize(("metadata", "subject"), [("", "Nuovo"), ("<Oggetto>Referto</Oggetto>", "Referto")])
def test_a_volumes_description_corrects_only_a_subject_that_came_from_it(metadata, subject):
    def volume(text):
        return f"<s:VdCGroup><s:ID>G</s:ID></s:VdCGroup><s:Description>{text}</s:Description>"

    def described(text, **options):
        index = flusso.idc("K", flusso.listed("a.pdf", b""), volume=volume(text), **options)
        return dialect.read(dialect.parse(index.encode()))

    before = profiles.first(described("Vecchio", more=flusso.embedded(f"<M>{metadata}</M>")), datetime.date.min, 5)
    assert profiles.modified(before, described("Nuovo", more="", source="K")).subject == subject


def test_a_modification_of_metadata_alone_corrects_a_unit_and_one_with_a_file_only_adds(user):
    archive_unit("1", subject="Vecchio", specific_data={"Ufficio": "Anagrafe"})
    new = {"Oggetto": "Nuovo", "Data": "3/4/2025", "TempoDiConservazione": "20 anni", "Ufficio": "Tributi"}
    archive_modification("1", document_data=new)
    aip = archive_modification("1", sips.pdfs(1), document_data={"Oggetto": "Parere", "TempoDiConservazione": "2"})
    assert (aip.subject, aip.date, aip.retention_years) == ("Nuovo", datetime.date(2025, 4, 3), 20)
    paths = ("Oggetto", "Data")
    assert sealed(aip, *(f"MetadatiIntegratiPdA/ProfiloUnitaDocumentaria/{path}" for path in paths)) == [
        "Nuovo",
        "2025-04-03",
    ]
    assert sealed(aip, "Composizione/NumeroAllegati", "Composizione/NumeroAnnessi") == ["1", "1"]
    assert [aip in found(user, word) for word in ("tributi", "anagrafe", "vecchio")] == [True, False, False]


def test_the_date_of_an_annulment_is_not_the_records():
    archive_unit("1", date="2026-03-02")
    aip = archive_modification("1", change="Annullamento", document_data={"Data": "2026-04-01", "Oggetto": "Errore"})
    assert (aip.annulled, aip.date) == (True, datetime.date(2026, 3, 2))


def test_the_page_shows_the_period_that_disposal_applies(client, user):
    Typology.objects.update(retention_years=5)
    archive_fascicolo("F", retention_years="40 anni dalla chiusura", closed="2026-02-01")
    aip = archive_fascicolo("F", edition=True, retention_years="sette anni", closed="2026-02-01", subject="Ponte")
    assert (aip.subject, aip.retention_years) == ("Ponte", 7)
    assert "lo scarto applica il più lungo" in doubted(aip)
    client.force_login(user)
    page = text_of(client.get(reverse("access:aip", args=[aip.uuid])))
    assert "40 anni" in page
    assert f"Almeno fino alla fine del {retention.this_year() + 40}" in page


def test_a_period_that_is_not_understood_is_for_ever_and_the_rdv_says_so():
    Typology.objects.update(retention_years=5)
    aip = archive_fascicolo("F", retention_years="10 anni dal collaudo")
    assert aip.retention_years == 9999
    assert "«10 anni dal collaudo»" in doubted(aip)


@pytest.mark.parametrize("day", ["0001-01-01", "1900-01-01", "1970-01-01", "2926-03-02"])
def test_an_absurd_date_is_kept_and_named(day):
    aip = archive_unit(files=sips.pdfs(1), date=day)
    assert (aip.date.isoformat(), doubted(aip)) == (day, f"La data {day} non è plausibile: è conservata così com'è")


def test_a_fascicolo_closed_before_it_was_opened_is_still_open():
    aip = archive_fascicolo("F", closed="0001-01-01", retention_years=5)
    assert retention.of(aip).is_open
    assert "resta aperto" in doubted(aip)


@pytest.mark.parametrize(
    ("options", "level", "said"),
    [
        ({"confidential": True, "specific_data": {"livello_di_riservatezza": "0"}}, 1, "dice anche che è riservato"),
        ({"specific_data": {"LivelloRiservatezza": "4"}}, 4, ""),
        ({"specific_data": {"LivelloRiservatezza": "alto"}}, 1, "«alto»"),
        ({"specific_data": {"Riservato": "true"}}, 1, "sia che"),
    ],
)
def test_a_doubtful_level_is_the_higher_one(options, level, said):
    aip = archive_unit(files=sips.pdfs(1), **options)
    assert (aip.confidentiality, bool(doubted(aip))) == (level, bool(said))
    assert said in doubted(aip)


def test_an_index_written_before_an_interruption_is_what_the_catalogue_follows():
    sip = stopped_before_the_end(receive_unit("1"))
    Typology.objects.update(retention_years=3)
    aip = advance(sip).aip
    assert [str(aip.retention_years)] == sealed(aip, "AnniConservazione") == ["10"]


def test_paths_written_before_an_upgrade_are_those_of_the_package(sincro, receive, monkeypatch):
    sincro()
    with monkeypatch.context() as older:
        documents = dialect._documents
        older.setattr(dialect, "_documents", lambda index, modifies: documents(index, False))
        sip = stopped_before_the_end(receive(modifies=True))
    aip = advance(sip).aip
    paths = {file.path for file in versions.read_index(aip).files}
    assert paths <= package_of(aip).keys()
    assert sum("PRINCIPALE" in path for path in paths) == 2
