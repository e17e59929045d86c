import io
from datetime import date

import pytest
from django.core.management import CommandError, call_command

from digip.producers.models import Producer, Typology, User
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
        (f'{USER}[[user]]\nusername = "u"', "already belongs to Città di Prova"),
    ],
    ids=lambda value: value.splitlines()[-1][:50],
)
def test_a_mistake_is_named_and_nothing_is_changed(configure, text, cause):
    with pytest.raises(CommandError, match=cause):
        configure(text)
    assert not Producer.objects.exists()


def test_load_units_adds_and_renames_and_removes_none(tmp_path):
    producer, path = make_producer(), tmp_path / "units.csv"
    path.write_text("Codice;Nome\nrag;Contabilità\nANA;Anagrafe\n", "utf-8")
    call_command("load_units", path, producer="AOO_TEST", stdout=io.StringIO())
    assert set(producer.units.values_list("name", flat=True)) == {"Contabilità", "Anagrafe", "Ufficio TEC"}
    with pytest.raises(CommandError, match="No producer"):
        call_command("load_units", path, producer="nobody")
