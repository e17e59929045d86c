import hashlib
from datetime import UTC, datetime

from django.core.cache import cache
from django.utils import timezone

from ingest.models import RegisterEntry, Sip
from ingest.pipeline import rdv_numbers
from tests.support import ingest, sips
from tests.support.seals import openssl
from tests.support.tools import needs
from tests.support.tsa import running_tsa


def process(files=None):
    files = files or sips.pdfs(1)
    return ingest.process(sips.unit(sips.fresh(), files), files)


def retry(sip):
    Sip.objects.update(due_at=timezone.now())
    return ingest.advance(sip)


def numbers():
    return list(RegisterEntry.objects.order_by("id").values_list("number", flat=True))


def elsewhere(sip, rdv):
    return {"segnatura": f"ESTERNO {hashlib.sha256(rdv).hexdigest()}"}


def failing_after_the_number(sip, rdv):
    rdv_numbers.enter(sip, rdv)
    raise OSError("disco pieno")


def test_positive_and_negative_reports_share_one_sequence_that_a_fault_does_not_break(settings):
    process()
    usual, settings.RDV_REGISTER = settings.RDV_REGISTER, f"{__name__}.failing_after_the_number"
    stuck = process()
    assert (stuck.state, numbers()) == ("MARCA", [1])
    settings.RDV_REGISTER = usual
    assert process([sips.File("P1", "atto.pdf", b"testo")]).state == "NOT_VALIDATED"
    assert (retry(stuck).state, numbers()) == ("ARCHIVED", [1, 2, 3])


def test_the_sequence_starts_again_at_midnight_in_italy(monkeypatch):
    sip = process()
    for minute in (58, 59):
        monkeypatch.setattr(timezone, "now", lambda minute=minute: datetime(2040, 12, 31, 22, minute, tzinfo=UTC))
        last = rdv_numbers.enter(sip, b"")
    monkeypatch.setattr(timezone, "now", lambda: datetime(2040, 12, 31, 23, 0, tzinfo=UTC))
    assert (last["segnatura"], rdv_numbers.enter(sip, b"")["segnatura"]) == ("RDV-2040-0000002", "RDV-2041-0000001")


def test_a_setting_replaces_the_register(settings):
    settings.RDV_REGISTER = f"{__name__}.elsewhere"
    sip = process()
    signed = ingest.package_of(sip.aip)["sip/SIP-UD/RdV.xml.p7m"]
    assert (sip.findings["protocol"], numbers()) == (elsewhere(sip, signed), [])


@needs("openssl")
def test_the_package_holds_a_timestamp_of_the_signed_rdv_bought_once(settings, tmp_path):
    with running_tsa() as tsa:
        settings.TSA_URL = tsa.url
        usual, settings.RDV_REGISTER = settings.RDV_REGISTER, f"{__name__}.failing_after_the_number"
        sip = process()
        settings.RDV_REGISTER = usual
        package = ingest.package_of(retry(sip).aip)
    assert tsa.requests == 3
    (tmp_path / "tsr").write_bytes(package["sip/SIP-UD/RdV.tsr"])
    (tmp_path / "ca").write_bytes(tsa.root.pem)
    digest = hashlib.sha256(package["sip/SIP-UD/RdV.xml.p7m"]).hexdigest()
    assert b"OK" in openssl("ts", "-verify", "-in", tmp_path / "tsr", "-digest", digest, "-CAfile", tmp_path / "ca")


def test_a_sip_waits_for_an_authority_that_is_down(settings, configure):
    configure(firma_rdv=False)
    with running_tsa() as tsa:
        settings.TSA_URL, tsa.tamper = tsa.url, lambda reply: b""
        sip = process()
        assert (sip.state, sip.code, sip.finished_at, numbers()) == ("MARCA", "000", None, [])
        tsa.tamper = bytes
        cache.clear()  # The pause is over.
        assert (retry(sip).state, numbers()) == ("ARCHIVED", [1])
