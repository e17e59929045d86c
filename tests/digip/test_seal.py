import multiprocessing
import subprocess
import threading
from pathlib import Path

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from django.utils import translation

from digip import seal
from digip.signatures.signing.errors import SealError
from tests.support.seals import issue, opened_by_openssl, openssl, write_pkcs12
from tests.support.tools import needs
from tests.support.tsa import running_tsa

ROOT = issue("Root", ca=True, days=(-10, 4000))
SOFTHSM = next(Path("/usr").glob("lib*/softhsm/libsofthsm2.so"), None)


@pytest.fixture(autouse=True)
def own_folder(settings, tmp_path):
    settings.SEAL_FOLDER = tmp_path / "seal"
    (tmp_path / "root.pem").write_bytes(ROOT.pem)
    with translation.override("en"):
        yield


def use_pkcs12(settings, tmp_path, name="Polo", **options):
    settings.SEAL_PASSWORD = "$egreta è"
    settings.SEAL_PKCS12 = write_pkcs12(tmp_path / f"{name}.p12", issue(name, ROOT, **options), [ROOT], "$egreta è")


@needs("openssl")
def test_old_packages_verify_against_the_roots_after_the_seal_changes(settings, tmp_path):
    before = seal.current().cades(b"prima")
    assert opened_by_openssl(before, settings.SEAL_FOLDER / "ca.pem") == b"prima"
    assert seal.warnings() == ["Packages are sealed with the trial seal, which has no legal value."]

    use_pkcs12(settings, tmp_path)
    assert (seal.current().name, seal.current().is_trial, seal.warnings()) == ("Polo", False, [])
    roots = tmp_path / "roots.pem"
    roots.write_bytes(b"".join(root.public_bytes(serialization.Encoding.PEM) for root in seal.roots()))
    assert [opened_by_openssl(each, roots) for each in (before, seal.current().cades(b"dopo"))] == [b"prima", b"dopo"]


@needs("openssl")
def test_a_pkcs12_file_with_the_old_ciphers_is_read(settings, tmp_path):
    use_pkcs12(settings, tmp_path)
    password = f"pass:{settings.SEAL_PASSWORD}"
    openssl("pkcs12", "-in", settings.SEAL_PKCS12, "-passin", password, "-nodes", "-out", tmp_path / "all.pem")
    settings.SEAL_PKCS12 = str(tmp_path / "old.pfx")
    openssl(
        "pkcs12", "-export", "-legacy", "-in", tmp_path / "all.pem", "-passout", password, "-out", settings.SEAL_PKCS12
    )
    assert seal.current().chain[-1] == ROOT.certificate


def test_a_real_seal_is_loaded_once_and_no_trial_seal_is_made(settings, tmp_path):
    use_pkcs12(settings, tmp_path)
    seal.ensure_trial_seal()
    assert seal.current() is seal.current()
    assert sorted(path.name for path in settings.SEAL_FOLDER.iterdir()) == ["roots", "signatories"]


@pytest.mark.parametrize(
    ("setting", "value", "message"),
    [
        ("SEAL_PASSWORD", "altra", "password is wrong"),
        ("SEAL_PKCS12", "/nowhere.p12", "No such file"),
        ("SEAL_PKCS11_MODULE", "/nowhere.so", "not both"),
        ("SEAL_CERTIFICATES", __file__, "no certificate"),
    ],
)
def test_a_seal_that_cannot_be_loaded_says_why(settings, tmp_path, setting, value, message):
    use_pkcs12(settings, tmp_path)
    setattr(settings, setting, value)
    with pytest.raises(SealError, match=message):
        seal.current()
    assert message in seal.warnings()[0]


@pytest.mark.parametrize(("days", "message"), [((-9, 30), "expires on"), ((-9, -1), "expired on"), ((2, 99), "until")])
def test_the_end_of_a_certificate_is_announced(settings, tmp_path, caplog, days, message):
    use_pkcs12(settings, tmp_path, days=days)
    (warning,) = seal.warnings()
    assert message in warning
    assert warning in caplog.text


def test_a_timestamp_needs_an_authority(settings):
    assert seal.timestamp(b"dati") is None
    with running_tsa() as tsa:
        settings.TSA_URL = tsa.url
        assert seal.timestamp(b"dati")
        assert tsa.requests == 1


@pytest.fixture
def device(settings, tmp_path, monkeypatch):
    """Puts a key in a fresh SoftHSM token, and its certificates in a file."""
    (tmp_path / "tokens").mkdir()
    (tmp_path / "softhsm.conf").write_text(f"directories.tokendir = {tmp_path / 'tokens'}\n")
    monkeypatch.setenv("SOFTHSM2_CONF", str(tmp_path / "softhsm.conf"))

    def load(identity):
        pem = serialization.Encoding.PEM
        key = identity.key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        (tmp_path / "key.pem").write_bytes(key)
        (tmp_path / "chain.pem").write_bytes(ROOT.pem + identity.pem)
        for arguments in (
            ["--init-token", "--free", "--label", "polo", "--so-pin", "87654321"],
            ["--import", tmp_path / "key.pem", "--token", "polo", "--label", "sigillo", "--id", "01"],
        ):
            subprocess.run(["softhsm2-util", *arguments, "--pin", "1234"], check=True, capture_output=True)
        settings.SEAL_PKCS11_MODULE, settings.SEAL_PKCS11_TOKEN = str(SOFTHSM), "polo"
        settings.SEAL_PKCS11_KEY, settings.SEAL_PASSWORD = "sigillo", "1234"
        settings.SEAL_CERTIFICATES = str(tmp_path / "chain.pem")

    return load


@needs("softhsm2-util", "openssl")
@pytest.mark.parametrize("key", [None, ec.generate_private_key(ec.SECP256R1())], ids=["rsa", "ec"])
def test_a_key_in_a_device_seals_before_and_after_a_fork(device, tmp_path, key):
    device(issue("Nel dispositivo", ROOT, key=key))
    assert opened_by_openssl(seal.current().cades(b"padre"), tmp_path / "root.pem") == b"padre"
    child = multiprocessing.get_context("fork").Process(
        target=lambda: (tmp_path / "child").write_bytes(seal.current().cades(b"figlio"))
    )
    child.start()
    child.join(60)
    assert opened_by_openssl((tmp_path / "child").read_bytes(), tmp_path / "root.pem") == b"figlio"
    assert opened_by_openssl(seal.current().cades(b"ancora"), tmp_path / "root.pem") == b"ancora"


@needs("softhsm2-util")
def test_a_wrong_pin_is_offered_to_the_device_only_once(device, settings, monkeypatch):
    device(issue("Nel dispositivo", ROOT))
    settings.SEAL_PASSWORD = "0000"
    with pytest.raises(SealError, match="refused the PIN"):
        seal.current()
    monkeypatch.setattr("pkcs11.lib", lambda module: pytest.fail("the device was asked again"))
    with pytest.raises(SealError, match="refused the PIN"):
        seal.current()


@needs("softhsm2-util")
@pytest.mark.parametrize(
    ("setting", "message"),
    [("SEAL_PKCS11_TOKEN", "NoSuchToken"), ("SEAL_PKCS11_KEY", "NoSuchKey"), ("SEAL_PKCS11_MODULE", "altro")],
)
def test_a_missing_library_token_or_key_is_named(device, settings, setting, message):
    device(issue("Nel dispositivo", ROOT))
    setattr(settings, setting, "altro")
    with pytest.raises(SealError, match=message):
        seal.current()


@needs("softhsm2-util")
def test_the_only_token_and_its_only_key_need_no_label(device, settings):
    device(issue("Nel dispositivo", ROOT))
    settings.SEAL_PKCS11_TOKEN = settings.SEAL_PKCS11_KEY = ""
    assert seal.current().name == "Nel dispositivo"


@needs("softhsm2-util")
def test_a_device_that_hangs_is_a_fault_until_it_answers_again(device, settings, monkeypatch):
    device(issue("Nel dispositivo", ROOT))
    settings.SEAL_PKCS11_TIMEOUT = 1
    ours, woken, calls = seal.current(), threading.Event(), []
    with monkeypatch.context() as patch:
        patch.setattr("digip.signatures.signing.hsm.DeviceKey._call", lambda *_: calls.append(1) or woken.wait(60))
        for _ in range(2):
            with pytest.raises(SealError, match="no answer in 1 s"):
                ours.cades(b"dati")
    woken.set()
    assert (calls, b"dati" in ours.cades(b"dati")) == ([1], True)
