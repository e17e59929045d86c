import io
import json

import pytest
from django.core.management import CommandError, call_command

from tests.support import signing
from tests.support.signing import INVOICE, sign, written
from tests.support.tools import needs

pytestmark = needs("openssl")


def run(*arguments):
    out = io.StringIO()
    try:
        call_command("inspect", *map(str, arguments), stdout=out)
    except SystemExit as stop:
        return stop.code, out.getvalue()
    return 0, out.getvalue()


def test_the_json_gives_format_signatures_and_trust_apart(tmp_path):
    data = sign(by=[signing.issue("Verdi", signing.root(), days=(-10, 10))])
    envelope, ca = written(tmp_path, "a.xml.p7m", data), written(tmp_path, "ca.pem", signing.root().pem)
    code, out = run(envelope, "--json", "--trust", ca, "--at", signing.day(-50).date())
    report = json.loads(out)
    (signature,) = report["signatures"]
    assert (code, report["intact"], report["format"]["mime"]) == (0, True, "application/pkcs7-mime")
    outcomes = [signature[name]["outcome"] for name in ("integrity", "chain", "validity", "revocation")]
    assert outcomes == ["passed", "passed", "failed", "not_checked"]


def test_an_unsigned_file_is_neither_intact_nor_broken(tmp_path):
    code, out = run(written(tmp_path, "a.xml", INVOICE), "--json")
    assert (code, json.loads(out)["intact"], json.loads(out)["signatures"]) == (0, None, [])


def test_a_broken_signature_is_explained_and_exits_with_1(tmp_path):
    signature = sign(by=[signing.issue("Verdi\x1b[2J")], detached=True)
    code, out = run(written(tmp_path, "a", b"other"), "--detached", written(tmp_path, "a.p7s", signature))
    assert code == 1
    assert "FAILED: the content is not what was signed" in out
    assert "\x1b" not in out


def test_a_wrong_argument_is_named(tmp_path):
    file = written(tmp_path, "a", INVOICE)
    for arguments, message in ([tmp_path], "not a file"), ([file, "--trust", file], "no certificate"):
        with pytest.raises(CommandError, match=message):
            run(*arguments)
