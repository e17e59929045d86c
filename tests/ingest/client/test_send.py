"""`digip send` against a running service."""

import hashlib
import re
from dataclasses import replace

import pytest
from django.core.management import CommandError, call_command
from lxml import etree

from ingest.client.outgoing import Details
from ingest.client.service import Service, send
from ingest.dialects import proprietary
from tests.support import sips
from tests.support.submitter import PASSWORD, enrol


@pytest.fixture(scope="module")
def who(service):
    return enrol(service, "send", check_hashes=False)


@pytest.fixture
def run(service, who, tmp_path, monkeypatch, capsys):
    """Gives the exit status and the output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DIGIP_PASSWORD", PASSWORD)
    (tmp_path / "atto più 100%.pdf").write_bytes(sips.pdf())

    def run(*arguments, index="", files=()):
        if index:
            folder = tmp_path / sips.fresh()
            folder.mkdir()
            for name, data in [("indice.xml", index.encode()), *((file.name, file.data) for file in files)]:
                (folder / name).write_bytes(data)
        try:
            call_command(
                "send", "--url", service.url, "--user", who.user, *arguments, *([str(folder)] if index else [])
            )
        except SystemExit as stop:
            return stop.code, capsys.readouterr().out
        return 0, capsys.readouterr().out

    return run


def test_a_plain_file_needs_only_address_user_and_password(service, who, tmp_path):
    document = tmp_path / "atto più 100%.pdf"
    document.write_bytes(sips.pdf())
    login = ("--url", service.url, "--user", who.user, "--password", PASSWORD)
    assert "The RdV is positive, 000" in service.run("send", document, *login, "--output", tmp_path / "out")
    rdc, rdv, envelope = sorted((tmp_path / "out").iterdir())
    assert etree.parse(rdv).findtext("SIP/Uuid") == etree.parse(rdc).findtext("IdSIP")
    assert etree.parse(rdv).findtext("SIP/File/Hash").lower() == hashlib.sha256(document.read_bytes()).hexdigest()
    assert rdv.read_bytes() in envelope.read_bytes()


def test_a_refusal_is_explained_and_exits_1(run):
    arguments = ("atto più 100%.pdf", "--number", sips.fresh(), "--data=Importo=5", "--data=Ufficio=Tributi")
    assert run(*arguments)[0] == 0
    status, output = run(*arguments)
    assert (status, "Refused, UD-002-001" in output, "already holds" in output) == (1, True, True)


def test_a_negative_rdv_is_saved_and_exits_1(run, who, tmp_path):
    files = [replace(sips.pdfs(1)[0], hash="0" * 64)]
    status, output = run(index=sips.unit(sips.fresh(), files, versatore=who), files=files)
    assert (status, "The RdV is negative, 007" in output) == (1, True)
    assert len(list(tmp_path.glob("RdV_*"))) == 2


def test_each_ready_index_goes_to_its_endpoint(run, who):
    number, files, added = sips.fresh(), sips.pdfs(2), sips.pdfs(1)
    assert run(index=sips.unit(number, files, versatore=who, version="1.4"), files=files)[0] == 0
    assert run(index=sips.modification(number, added, versatore=who), files=added)[0] == 0
    assert run(index=sips.fascicolo(number, [number], versatore=who))[0] == 0
    assert run(index=sips.fascicolo(number, versatore=who))[0] == 1
    assert run("--new-edition", index=sips.fascicolo(number, versatore=who))[0] == 0


def test_a_modification_of_nothing_is_not_waited_for(run, who):
    status, output = run(index=sips.modification(sips.fresh(), versatore=who))
    assert (status, "Stopped in NO_MODIFICA" in output) == (1, True)


def test_the_rdv_can_be_fetched_later(run, tmp_path):
    sip = re.search(r"SIP (\S+)\.", run("atto più 100%.pdf", "--no-wait")[1])[1]
    assert run("--rdv", sip)[0] == 0
    assert (tmp_path / f"RdV_{sip}.xml").exists()


def test_a_check_lists_every_problem_and_takes_no_key(run, who):
    number, files = sips.fresh(), sips.pdfs(2)
    bad = sips.unit(number, files, versatore=who, date="ieri", specific_data={"Altro": 1})
    status, output = run("--check", index=bad, files=files[:1])
    assert status == 1
    for words in ("Not found on disk: documento-2.pdf", "<Data>, riga 26", "<Altro>", "COMP-005-001", "found: 3."):
        assert words in output
    good = {"index": sips.unit(number, files, versatore=who), "files": files}
    assert [run("--check", **good)[0], run(**good)[0], run("--check", **good)[0]] == [0, 0, 1]


def test_a_wrong_password_is_said_plainly(run):
    with pytest.raises(CommandError, match="password is wrong"):
        run("atto più 100%.pdf", "--password=no")


def test_a_program_can_send_with_one_call(service, who, tmp_path):
    (tmp_path / "a.pdf").write_bytes(sips.pdf())
    client = Service(service.url, who.user, PASSWORD)
    assert send(client, [tmp_path / "a.pdf"], Details(subject="Prova")).positive
    assert send(client, [tmp_path / "a.pdf"], Details(typology="Altro")).code == "UD-003-001"


def test_a_simulation_is_not_called_taken_in_charge(run, who):
    files = sips.pdfs(1)
    status, output = run(index=sips.simulated(sips.unit(sips.fresh(), files, versatore=who)), files=files)
    assert (status, "nulla è stato conservato" in output, "Taken in charge" in output) == (0, True, False)


def test_options_in_a_code_page_keep_their_accents_and_can_give_the_registration(run):
    subject = "Città".encode("cp1252").decode(errors="surrogateescape")
    registration = ("--flow", "e", "--registered", "2026-03-04", "--author", "Ditta")
    _, index = run("atto più 100%.pdf", "--print-index", "--subject", subject, *registration)
    kip = proprietary.load(index.encode())
    assert (kip.subject, kip.caveats) == ("Città", ())
    with pytest.raises(CommandError, match="both --flow and --registered"):
        run("atto più 100%.pdf", "--flow", "E")
