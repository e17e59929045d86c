from functools import partial

import pytest
from django.test import Client

from digip.journal.models import Event
from ingest.models import Refusal, Sip
from tests.support import sips
from tests.support.flusso import deposit, proprietary_package
from tests.support.ingest import MODIFY, SUBMIT, SUBMIT_FASCICOLO, accepted, post, refused, submit
from tests.support.producers import PASSWORD, make_user

FILES = sips.pdfs(2)
INDEX = sips.unit("1", FILES)
TRIAL = sips.simulated(INDEX)
TEST_AREA = SUBMIT.replace("-web", "-test")
NOTHING = "Simulazione: nulla è stato conservato"
body = partial(sips.body, password=PASSWORD)


@pytest.fixture(autouse=True)
def user(producer):
    return make_user(producer)


@pytest.fixture
def nothing_stored(data_folder):
    def holds():
        files = [path for name in ("archive", "work", "scratch") for path in (data_folder / name).rglob("*/*")]
        rows = Sip.objects.exists() or Refusal.objects.exists() or Event.objects.filter(action="refusal").exists()
        return not (rows or any(path.is_file() for path in files))

    return holds


def message(rdc):
    return rdc.findtext("EsitoGenerale/MessaggioErrore")


@pytest.mark.parametrize("value", ["true", " True ", "1"])
def test_a_simulation_says_so_stores_nothing_and_leaves_the_key_free(value, nothing_stored):
    rdc = submit(sips.simulated(INDEX, value), FILES)
    assert (rdc.findtext("EsitoGenerale/CodiceEsito"), rdc.findtext("IdSIP")) == ("POSITIVO", "")
    assert (message(rdc).startswith(NOTHING), rdc.find(".//StatoConservazione")) == (True, None)
    assert nothing_stored()
    accepted(submit(INDEX, FILES))
    assert refused(submit(TRIAL, FILES))[0] == "UD-002-001"


def test_a_fascicolo_is_simulated_too(nothing_stored):
    assert NOTHING in message(submit(sips.simulated(sips.fascicolo("1")), path=SUBMIT_FASCICOLO))
    assert nothing_stored()


@pytest.mark.parametrize(
    "index",
    [
        sips.simulated(INDEX, "false"),
        sips.simulated(INDEX, ""),
        TRIAL.replace("<Conf", "<!--<Conf").replace("</Configurazione>", "-->"),
    ],
    ids=["false", "empty", "commented-out"],
)
def test_a_flag_that_is_off_is_a_real_submission(index):
    accepted(submit(index, FILES))


NO_PDF = [sips.File("F1", "a.pdf", b"testo")]


@pytest.mark.parametrize(
    ("sent", "path", "code"),
    [
        (body(TRIAL, FILES[:1]), SUBMIT, "COMP-005-001"),
        (body(TRIAL, FILES)[:-200], SUBMIT, "COMP-005-001"),
        (body(TRIAL, FILES, version="9"), SUBMIT, "UD-001-011"),
        (body(TRIAL[:-30], FILES), SUBMIT, "XSD-001-002"),
        (body(sips.simulated(INDEX, "forse"), FILES), SUBMIT, "XSD-001-002"),
        (body(sips.simulated(sips.unit("1", NO_PDF)), NO_PDF), SUBMIT, "003"),
        (body(sips.simulated(sips.modification("1"))), MODIFY, "NO_MODIFICA"),
    ],
    ids=["files", "cut-short", "version", "malformed", "unclear-flag", "rule", "nothing-to-modify"],
)
def test_a_simulation_that_fails_leaves_no_copy_in_the_cestino(sent, path, code, nothing_stored):
    found, words = refused(post(sent, path))
    assert (found, NOTHING in words, nothing_stored()) == (code, True, True)


@pytest.mark.parametrize(("files", "outcome"), [(FILES, "WARN"), (FILES[:1], "ERROR")])
def test_a_zip_is_simulated(producer, files, outcome, nothing_stored):
    row = deposit(producer, proprietary_package(TRIAL, files))
    assert (row["Codice Esito"], NOTHING in row["Messaggio"], nothing_stored()) == (outcome, True, True)


def test_a_pasted_index_is_simulated(client, user, nothing_stored):
    client.force_login(user)
    fields = {"XMLSIP": sips.simulated(sips.fascicolo("1"))}
    answer = client.post("/versamento/indice/", fields, headers={"Accept": "application/json"}).json()
    assert (answer["errors"], "SimulaSalvataggioDatiInDB" in answer["notes"][0], nothing_stored()) == ({}, True, True)


def test_the_test_area_may_be_a_simulation(settings, nothing_stored):
    settings.TEST_AREA = "simulate"
    assert NOTHING in message(submit(INDEX, FILES, TEST_AREA))
    assert NOTHING in refused(submit(INDEX, [], TEST_AREA))[1]
    assert nothing_stored()
    accepted(submit(INDEX, FILES))


def test_the_test_area_may_be_closed(settings, nothing_stored):
    settings.TEST_AREA = "closed"
    response = Client().generic("POST", TEST_AREA, body(INDEX, FILES), sips.CONTENT_TYPE)
    assert (response.status_code, "chiuso" in response.text, nothing_stored()) == (404, True, True)
    assert Client().get("/digipark-test/rdv?UUID=1").status_code == 404
    accepted(submit(INDEX, FILES))
