"""`digip send` against a stand-in for a DigiP that has the protocol and nothing else."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from django.core.management import CommandError, call_command

from tests.support import sips
from tests.support.service import free_port

SIP = "5f0c2a1e-7b3d-4c58-9a41-0d6e8f2b7c19"
VERSATORE = ["--ambiente=A", "--ente=E", "--struttura=S", "--typology=T"]


def rdc(sip=SIP):
    outcome = sips.block("EsitoGenerale", sips.tags(CodiceEsito="POSITIVO"))
    return 200, sips.block("EsitoVersamento", sips.tags(IdSIP=sip), outcome)


RDV = 200, sips.block("RapportoDiVersamento", sips.block("SIP", sips.tags(CodiceEsitoRegole="000")))


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        known = self.path.startswith("/digipark-test/")
        if known:
            self.server.paths.append(self.path)
        status, text = self.server.replies.pop(0) if known and self.server.replies else (404, "")
        self.send_response(status)
        self.send_header("Location", "/digipark-test/elsewhere")
        self.end_headers()
        self.wfile.write(text.encode())

    def do_POST(self):
        self.do_GET()

    def log_message(self, *arguments):
        pass


@pytest.fixture
def other():
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.paths, server.replies = [], []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def send(other, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "atto.pdf").write_bytes(sips.pdf())

    def send(*arguments, replies=(), port=other.server_port):
        other.replies = list(replies)
        url = f"http://127.0.0.1:{port}/digipark-test/api/versamentiIngest/VersamentoSync"
        call_command("send", "--url", url, "--user=app", "--password=secret", *arguments)

    return send


def test_the_rdv_is_waited_for_through_a_restart(send, other, tmp_path):
    send("atto.pdf", *VERSATORE, replies=[rdc(), (404, ""), (503, ""), RDV])
    assert other.paths[0] == "/digipark-test/api/versamentiIngest/VersamentoSync"
    assert other.paths[1:] == [f"/digipark-test/rdv?UUID={SIP}"] * 3
    assert (tmp_path / f"RdV_{SIP}.xml").read_text() == RDV[1]


def test_a_sip_that_is_no_uuid_names_no_file(send, tmp_path):
    send("atto.pdf", *VERSATORE, "--output=out", replies=[rdc("/../../x")])
    assert not list(tmp_path.rglob("*.xml"))


def test_the_index_can_be_printed_and_not_sent(send, other, capsys):
    send("atto.pdf", *VERSATORE, "--print-index", "--number=7", "--data", "Importo=1=2")
    assert "<Importo>1=2</Importo>" in capsys.readouterr().out
    assert other.paths == []


@pytest.mark.parametrize(
    ("arguments", "replies", "words"),
    [
        (["atto.pdf"], [], "give --ambiente"),
        (["atto.pdf", "--ente=E"], [], "go together"),
        (["assente.pdf"], [], "not a file or a folder"),
        ([], [], "Give the files"),
        (["atto.pdf", *VERSATORE, "--check"], [], "no dry run"),
        (["atto.pdf", *VERSATORE], [(200, "<html/>")], "not an RdC"),
        (["atto.pdf", *VERSATORE], [(307, ""), rdc()], "has moved"),
        (["atto.pdf", *VERSATORE, "--number=7", "--year=2026"], [(504, "")], "same key, DIGIP-2026-7"),
        (["atto.pdf", *VERSATORE], [(413, "")], "larger than"),
        (["atto.pdf", *VERSATORE, "--timeout=0"], [rdc()], f"digip send --rdv {SIP}"),
        (["--rdv", SIP], [(500, "")], "knows no SIP"),
    ],
)
def test_with_no_verdict_the_exit_is_2_and_says_why(send, arguments, replies, words):
    with pytest.raises(CommandError, match=words) as raised:
        send(*arguments, replies=replies)
    assert raised.value.returncode == 2


def test_a_service_that_is_down_is_named(send):
    with pytest.raises(CommandError, match=r"No answer from http://127\.0\.0\.1:\d+: Connection refused"):
        send("atto.pdf", port=free_port())
