import pytest

from digip.signatures.checks import Check
from tests.support.signing import inspected, sign
from tests.support.tools import needs

pytestmark = needs("openssl")

BODY = (
    b'Content-Type: multipart/mixed; boundary="in"\r\n\r\n--in\r\nContent-Type: text/plain; charset=iso-8859-1\r\n\r\n'
    b"Il messaggio \xe8 stato consegnato  \r\n\r\n--in--\r\n\r\n"
)
HEADERS = b"From: posta-certificata@example.org\r\nSubject: Perch\xe9\r\nX-Trasporto: posta-certificata\r\n"
SAVINGS = {
    "crlf": bytes,
    "lf": lambda mail: mail.replace(b"\r\n", b"\n"),
    "cr doubled": lambda mail: mail.replace(b"\r\n", b"\r\r\n"),
    "mbox": lambda mail: b"From MAILER-DAEMON Mon Jan  1 00:00:00 2024\n" + mail.replace(b"\r\n", b"\n"),
    "bom": lambda mail: b"\xef\xbb\xbf" + mail,
    "many headers": lambda mail: b"Received: from a\r\n\tby b\r\n" * 2000 + mail,
    "folded type": lambda mail: mail.replace(b"; ", b";\r\n\t", 3),
    "upper case": lambda mail: mail.replace(b"multipart/signed", b"Multipart/Signed"),
}


@pytest.fixture(scope="module")
def pec():
    return HEADERS + sign(BODY, detached=True, form="SMIME").replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")


@pytest.mark.parametrize("save", SAVINGS.values(), ids=SAVINGS)
def test_a_pec_holds_however_it_was_saved_until_its_text_changes(pec, save):
    report = inspected(save(pec))
    assert (report.containers, report.intact, report.signatures[0].signer.name) == (("pec",), True, "Mario Rossi")
    assert inspected(save(pec.replace(b"consegnato", b"rifiutato"))).intact is False


def test_a_binary_part_is_checked_as_it_stands():
    mail = sign(b"Content-Transfer-Encoding: binary\r\n\r\nuno\ndue\r\n", "-binary", detached=True, form="SMIME")
    assert inspected(mail).intact is True


def test_a_pec_cut_before_its_signature_is_damaged(pec):
    assert [problem.check for problem in inspected(pec[: pec.index(b"consegnato")]).problems] == [Check.DAMAGED]


def test_unsigned_mail_has_nothing_to_report():
    assert inspected(HEADERS + BODY).empty


def test_a_third_part_beside_the_signed_one_leaves_the_message_signed_in_part(pec):
    closing = pec.rstrip().rpartition(b"\r\n")[2]
    added = closing.removesuffix(b"--") + b"\r\nContent-Type: text/plain\r\n\r\n900 euro\r\n" + closing
    (signature,) = inspected(pec.replace(closing, added)).signatures
    assert (signature.integrity, signature.scope) == (Check.INTACT, Check.PART_ONLY)
