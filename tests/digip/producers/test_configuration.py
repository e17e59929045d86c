import io
import re
import unicodedata
from datetime import date

import pytest
from django.core.management import CommandError, call_command

from digip.producers.models import OrgUnit, Producer, SearchLabel, Typology, User
from digip.producers.models.parameters import Parameters
from tests.support.producers import make_producer
from tests.support.sign_in import journal
from tests.support.tools import PROJECT

pytestmark = pytest.mark.django_db

PRODUCER = '[[producer]]\nname = "Città di Prova"\nambiente = "DIGIP"\nente = "prova"\nstruttura = "aoo"\n'
WHOLE = f"""{PRODUCER}
channels = "entrambi"
agreement_ends = 2030-12-31
units = [{{ code = "RAG", name = "Ragioneria" }}, {{ code = 7, name = "Anagrafe", ipa = "AAA111" }}]
parameters = {{ FIRMA_RDV = "DISABILITATA", periodo_conservazione_dip = 7, ALGORITMO_HASH = "sha-512" }}

[[producer.typology]]
name = "Determina"
formats = ["PDF", "P7M"]
rules = {{ VERIFICA_FIRMA = "error", XSD = "ERROR" }}
labels = [{{ name = "Importo", type = "number" }}, {{ name = "Oggetto", label = "Che cosa" }}]

[[producer.user]]
username = "maria"
password = "prova"
roles = ["ACCESS"]
units = ["rag"]

[[user]]
username = "responsabile"
roles = ["MANAGER"]
"""
TYPOLOGY = f'{PRODUCER}[[producer.typology]]\nname = "T"\n'
USER = f'{PRODUCER}[[producer.user]]\nusername = "u"\n'


@pytest.fixture
def configure(tmp_path):
    def run(text, encoding="utf-8"):
        path = tmp_path / "producers.toml"
        path.write_bytes(text.encode(encoding))
        call_command("configure", path, stdout=io.StringIO())

    return run


def test_a_file_makes_everything_that_it_describes(configure):
    configure(WHOLE)
    producer, typology, maria = Producer.objects.get(), Typology.objects.get(), User.objects.get(username="maria")
    assert (producer.channels, producer.agreement_ends) == ("ENTRAMBI", date(2030, 12, 31))
    assert (producer.firma_rdv, producer.periodo_conservazione_dip, producer.algoritmo_hash) == (False, 7, "SHA-512")
    assert list(producer.units.values_list("code", "ipa")) == [("7", "AAA111"), ("RAG", "")]
    assert (typology.formats, typology.verifica_firma) == (["PDF", "P7M"], "ERROR")
    assert list(typology.labels.values_list("label", "type")) == [("Importo", "number"), ("Che cosa", "text")]
    assert (maria.check_password("prova"), maria.units.get().code) == (True, "RAG")
    manager = User.objects.get(producer=None)
    assert (manager.roles, manager.has_usable_password()) == (["MANAGER"], False)
    assert len(journal("configuration")) == 2


def test_the_manuals_example_loads_and_the_manual_names_every_parameter(configure):
    manual = (PROJECT / "docs" / "configuration.md").read_text("utf-8")
    configure(manual.partition("```toml")[2].partition("```")[0])
    assert User.objects.count() == 3
    assert [field.name for field in Parameters._meta.fields if f"`{field.name.upper()}`" not in manual] == []


def test_repeating_it_changes_nothing_not_even_a_passwords_hash(configure):
    def everything():
        return [list(model.objects.order_by("pk").values()) for model in (Producer, Typology, User)]

    configure(WHOLE)
    before = everything()
    configure(WHOLE)
    assert everything() == before


def test_what_a_file_does_not_mention_is_left_alone(configure):
    configure(WHOLE)
    configure(f'{PRODUCER}[[producer.user]]\nusername = "maria"\nclearance = 3')
    maria = User.objects.get(username="maria")
    assert (maria.clearance, maria.roles, maria.units.count(), maria.check_password("prova")) == (
        3,
        ["ACCESS"],
        1,
        True,
    )
    assert not Producer.objects.get().firma_rdv


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(configure, encoding):
    configure(PRODUCER.replace("\n", "\r\n"), encoding)
    assert Producer.objects.get().name == "Città di Prova"


def test_stylesheets_and_units_come_from_files_beside_it(configure, tmp_path):
    stylesheet = '<stylesheet version="1.0" xmlns="http://www.w3.org/1999/XSL/Transform"/>'
    (tmp_path / "a.xsl").write_text(stylesheet)
    (tmp_path / "units.csv").write_text("Codice;Nome\nA;Anagrafe\n")
    configure(f'{PRODUCER}units_csv = "units.csv"\n[[producer.typology]]\nname = "T"\nxslt = "a.xsl"')
    assert (Typology.objects.get().xslt, Producer.objects.get().units.get().name) == (stylesheet, "Anagrafe")


def test_roles_are_read_in_any_letter_case_like_other_choices(configure):
    configure(f'{USER}roles = ["ingest", "Access"]')
    assert User.objects.get().roles == ["INGEST", "ACCESS"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[producer]", "not valid TOML"),
        ("[producer]", "double brackets"),
        ('[[producer]]\nname = "x"', "ambiente is missing"),
        (f'{PRODUCER}chanels = "REST"', "Did you mean 'channels'"),
        (f'{PRODUCER}channels = "FAX"', "channels"),
        (f"{PRODUCER}parameters = {{ FIRMA_RVD = true }}", "Did you mean 'FIRMA_RDV'"),
        (f'{PRODUCER}parameters = {{ FIRMA_RDV = "forse" }}', "firma_rdv"),
        (f"{PRODUCER}parameters = {{ ELENCO_MAX_AIP = 0 }}", "elenco_max_aip"),
        (f"{PRODUCER}parameters = {{ PERIODO_CONSERVAZIONE_DIP = inf }}", "periodo_conservazione_dip"),
        (f'{PRODUCER}parameters = {{ DESCRITTORE_AIP = "../a.xml" }}', "plain file name"),
        (f'{PRODUCER}parameters = {{ IMPORT_INDICE_REGEX = "(" }}', "Not a regular expression"),
        (f'{PRODUCER}units_csv = "absent.csv"', "cannot read"),
        (f'{PRODUCER}units = [{{ code = "A", name = "a", ipa = "{"x" * 200}" }}]', "at most 100 characters"),
        (f'{TYPOLOGY}formats = "PDF"', "formats must be a list"),
        (f'{TYPOLOGY}rules = {{ XSD = "WARNING" }}', "always ERROR"),
        (f'{TYPOLOGY}specific_data_xsd = "<a/>"', "Not an XML schema"),
        (f'{USER}roles = ["BOSS"]', "roles"),
        (f'{USER}units = ["NONE"]', "no unit 'NONE'"),
        (f"{USER}clearance = -1", "clearance"),
        (f'{USER}ssh_keys = ["not a key"]', "not an SSH public key"),
        (f'{USER}password = ""', "password"),
        (f"{TYPOLOGY}retention_years = true", "retention_years cannot be True"),
        (f'{TYPOLOGY}retention_years = "1.000"', "retention_years"),
        (f'{TYPOLOGY}specific_data = ["Numero fattura"]', "such as NumeroFattura"),
        (f'{TYPOLOGY}confidentiality = 3\n[[producer.typology]]\nname = "t"\nconfidentiality = 0', "in the file twice"),
        (f'{PRODUCER}units = [{{ code = 1.10, name = "a" }}]', "code cannot be 1.1"),
        (f'{PRODUCER}units = [{{ code = "A", name = "a" }}, {{ code = "a ", name = "b" }}]', "two units"),
        (f"{PRODUCER}parameters = {{ FIRMA_RDV = true, firma_rdv = false }}", "one setting twice"),
        (f'{PRODUCER}parameters = {{ IMPORT_INDICE_REGEX = "\\bIdC" }}', "needs single quotes"),
        (f'{PRODUCER}parameters = {{ RISERVATEZZA_METADATO = "livello riservatezza" }}', "XML element"),
        (f"{USER}all_producers = true", "not both"),
        (f'{USER}[[user]]\nusername = "u"', "already belongs to Città di Prova"),
    ],
    ids=lambda value: value.splitlines()[-1][:50],
)
def test_a_mistake_is_named_and_nothing_is_changed(configure, text, cause):
    with pytest.raises(CommandError, match=cause):
        configure(text)
    assert not Producer.objects.exists()


def test_one_stray_byte_in_utf_8_is_named_and_garbles_nothing(tmp_path):
    (path := tmp_path / "producers.toml").write_bytes(PRODUCER.encode() + "# però\n".encode("cp1252"))
    with pytest.raises(CommandError, match="line 6 mixes encodings"):
        call_command("configure", path)
    assert not Producer.objects.exists()


@pytest.mark.parametrize("encoding", ["cp850", "mac-roman", "utf-16-le", "utf-32"])
def test_it_is_decoded_as_a_list_of_units_is(configure, encoding):
    configure(PRODUCER, encoding)
    assert Producer.objects.get().name == "Città di Prova"


def test_a_stylesheet_is_read_in_the_encoding_that_it_declares(configure, tmp_path):
    sheet = '<a xsl:version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">5 €</a>'
    (tmp_path / "a.xsl").write_text(f'<?xml version="1.0" encoding="ISO-8859-15"?>{sheet}', "iso-8859-15")
    configure(f'{TYPOLOGY}xslt = "a.xsl"')
    assert Typology.objects.get().xslt.endswith("5 €</a>")


@pytest.mark.parametrize("stray", [" ", "\u00a0", "\u200b", "\t"])
def test_what_cannot_be_seen_around_a_name_changes_nothing_however_often_it_is_loaded(configure, stray):
    def everything():
        return [
            list(model.objects.order_by("pk").values()) for model in (Producer, OrgUnit, Typology, SearchLabel, User)
        ]

    configure(WHOLE)
    clean = everything()
    untidy = re.sub(r'(?<!password = )"([\w ]+)"(?=[,\] \n])', rf'"{stray}\1{stray}"', WHOLE)
    for _ in range(2):
        configure(unicodedata.normalize("NFD", untidy))
    assert (untidy.count(stray) > 40, everything()) == (True, clean)


def test_a_name_that_was_stored_untidy_is_mended_and_not_doubled(configure):
    configure(WHOLE)
    OrgUnit.objects.filter(code="RAG").update(code="RAG ")
    configure(WHOLE)
    assert list(OrgUnit.objects.values_list("code", flat=True)) == ["7", "RAG"]


def test_a_user_outside_any_producer_works_for_all_with_a_warning_unless_the_file_says_so(configure, capsys):
    configure('[[user]]\nusername = "u"')
    assert (User.objects.get().all_producers, "works for all producers" in capsys.readouterr().err) == (True, True)
    configure('[[user]]\nusername = "u"\nall_producers = true')
    assert capsys.readouterr().err == ""


def test_a_user_of_the_conservator_moves_to_a_producer_only_when_the_file_says_so(configure):
    configure('[[user]]\nusername = "u"')
    with pytest.raises(CommandError, match="already belongs to the conservator"):
        configure(USER)
    configure(f"{USER}all_producers = false")
    assert User.objects.values_list("producer__ente", "all_producers").get() == ("prova", False)


@pytest.mark.parametrize(
    ("text", "warning"), [("", "holds no producer"), (f'{USER}password = "pero\u0300"', "accents")]
)
def test_what_may_not_be_meant_gets_a_warning(configure, capsys, text, warning):
    configure(text)
    assert warning in capsys.readouterr().err


def test_load_units_adds_and_renames_and_removes_none(tmp_path):
    producer, path = make_producer(), tmp_path / "units.csv"
    path.write_text("Codice;Nome\nrag;Contabilità\nANA;Anagrafe\n", "utf-8")
    call_command("load_units", path, producer="AOO_TEST", stdout=io.StringIO())
    assert set(producer.units.values_list("name", flat=True)) == {"Contabilità", "Anagrafe", "Ufficio TEC"}
    with pytest.raises(CommandError, match="No producer"):
        call_command("load_units", path, producer="nobody")
