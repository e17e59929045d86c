import json
import os
import subprocess

import pytest
from django.core.management import CommandError, call_command

from tests.support.service import DIGIP


@pytest.fixture
def run(tmp_path, ours, capsys, monkeypatch):
    monkeypatch.setenv("LANGUAGE", "en")

    def run(content, *options):
        if content:
            (tmp_path / "aip.zip").write_bytes(ours.zipped(content))
        try:
            call_command("verify", tmp_path / "aip.zip", *map(str, options))
        except SystemExit as exit:
            return exit.code, capsys.readouterr().out
        return 0, capsys.readouterr().out

    return run


def test_it_runs_with_no_data_folder_and_speaks_the_language_of_the_locale(ours, unit, tmp_path):
    (tmp_path / "aip.zip").write_bytes(ours.zipped(unit))
    env = {"PATH": os.environ["PATH"], "DIGIP_DATA": str(tmp_path / "none"), "LANG": "it_IT"}
    env["PYTHONIOENCODING"] = "latin-1"
    done = subprocess.run([*DIGIP, "verify", tmp_path / "aip.zip", "--trust", ours.ca], env=env, capture_output=True)
    assert (done.returncode, done.stderr, (tmp_path / "none").exists()) == (0, b"", False)
    assert done.stdout.decode("latin-1").startswith("Il pacchetto è integro")


def test_without_trust_the_first_line_says_that_the_signer_was_not_checked(run, unit):
    code, out = run(unit)
    assert (code, out.splitlines()[0]) == (0, "The package matches its seals, but who sealed it was NOT checked.")


def test_json_gives_the_verdict_the_seals_and_the_problems(run, ours, unit):
    code, out = run(unit | {"x.pdf": b"x"}, "--json", "--trust", ours.ca)
    report = json.loads(out)
    assert (code, report["sound"], report["seals"][0]["signers"][0]["trusted"]) == (1, False, True)
    assert [(problem["code"], problem["path"]) for problem in report["problems"]] == [("extra", "x.pdf")]


def test_a_file_name_cannot_write_lines_of_its_own(run, unit):
    _, out = run(unit | {"x\nThe package is sound\x1b[2J": b"x"})
    assert "x\\nThe package is sound\\x1b[2J" in out


def test_what_cannot_be_checked_exits_with_2(run, unit, tmp_path):
    assert run(None)[0] == 2
    (tmp_path / "ca.pem").write_text("not a certificate")
    with pytest.raises(CommandError, match="--trust") as raised:
        run(unit, "--trust", tmp_path / "ca.pem")
    assert raised.value.returncode == 2
