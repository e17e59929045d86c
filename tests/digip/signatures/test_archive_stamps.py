import pytest
from asn1crypto import cms, core

from digip.signatures import ber
from digip.signatures.checks import Check
from digip.signatures.report import TimeSource
from tests.support import signing
from tests.support.signing import INVOICE, day, inspected, sign, tlv
from tests.support.tools import REFERENCE, needs, needs_reference


def renewals(data, **options):
    (signature,) = inspected(data, **options).signatures
    return [stamp.imprint for stamp in signature.timestamps if stamp.renews]


@pytest.fixture
def twice_archived():
    return (REFERENCE / "signed" / "dss_CAdESDoubleLTA.p7m").read_bytes()


@needs_reference
def test_version_3_stamps_made_by_dss_match_and_allow_additions(twice_archived):
    assert renewals(twice_archived) == [Check.IMPRINT_MATCHES] * 2
    assert renewals(rebuilt(twice_archived, unsigned=[attribute("1.3.9999.1", b"\5\0")])) == [Check.IMPRINT_MATCHES] * 2


@needs_reference
@pytest.mark.parametrize("part", ["content", "crl", "signature timestamp"])
def test_version_3_stamps_notice_a_change_to_what_they_cover(twice_archived, part):
    signed = cms.ContentInfo.load(twice_archived)["content"]
    old = {
        "content": signed["encap_content_info"]["content"].native,
        "crl": signed["crls"][0].dump(),
        "signature timestamp": signed["signer_infos"][0]["unsigned_attrs"][0].dump(),
    }[part]
    assert old in twice_archived
    assert Check.ARCHIVE_DIFFERS in renewals(twice_archived.replace(old, old[:-1] + bytes([old[-1] ^ 1])))


def attribute(oid, value):
    return tlv(0x30, core.ObjectIdentifier(oid).dump(), tlv(0x31, value))


def rebuilt(envelope, unsigned):
    """With more unsigned attributes, and all else byte for byte."""
    whole = ber.parse(envelope)
    *fields, signers = whole[1][0]
    signed = [field.raw for field in signers[0] if field.tag != 0xA1]
    signer = tlv(0x30, *signed, tlv(0xA1, *(one.raw for one in signers[0].find(0xA1) or ()), *unsigned))
    return tlv(0x30, whole[0].raw, tlv(0xA0, tlv(0x30, *(field.raw for field in fields), tlv(0x31, signer))))


def archived(envelope, at, *, tagged=True, document=b""):
    signed = cms.ContentInfo.load(envelope)["content"]
    signer = signed["signer_infos"][0]
    parts = [signed["encap_content_info"].dump(), document, signed["certificates"].dump(), signed["crls"].dump()]
    parts += [signer[name].dump() for name in signer if name != "unsigned_attrs"]
    parts += [signer["unsigned_attrs"].dump() if tagged else signer["unsigned_attrs"].contents]
    return rebuilt(envelope, [attribute("1.2.840.113549.1.9.16.2.48", signing.token(b"".join(parts), day(at)))])


@needs("openssl")
@pytest.mark.parametrize("tagged", [True, False])
def test_version_2_stamps_match_as_either_edition_makes_them(tagged):
    lists = signing.revocation_list()
    data = archived(
        archived(signing.stamped(signing.with_crl(sign(), lists), day(-9)), -8, tagged=tagged), -7, tagged=tagged
    )
    assert renewals(data) == [Check.IMPRINT_MATCHES] * 2
    assert renewals(data.replace(lists, lists[:-1] + bytes([lists[-1] ^ 1]))) == [Check.ARCHIVE_DIFFERS] * 2


@needs("openssl")
def test_a_version_2_stamp_on_a_detached_signature_covers_the_document_and_dates_it():
    beside = {"firma": archived(signing.stamped(sign(detached=True), day(-9), signing.rossi()), -8, document=INVOICE)}
    assert renewals(INVOICE, detached=beside) == [Check.IMPRINT_MATCHES]
    assert renewals(INVOICE + b" ", detached=beside) == [Check.ARCHIVE_DIFFERS]
    reference = inspected(INVOICE, detached=beside).signatures[0].reference
    assert (reference.source, reference.time.date()) == (TimeSource.TIMESTAMP, day(-8).date())


@needs("openssl")
def test_an_archive_stamp_keeps_an_expired_one_alive():
    purpose = signing.x509.ExtendedKeyUsage([signing.x509.OID_TIME_STAMPING])
    old = signing.issue("Vecchio", signing.root(), purpose, days=(-900, -50), key=signing.rsa_key("tsa"))
    data = signing.stamped(signing.with_crl(sign(), signing.revocation_list()), day(-200), old)
    found = [
        inspected(one, trust=signing.trusting(signing.root())).signatures[0] for one in (data, archived(data, -60))
    ]
    assert [one.timestamps[0].timing for one in found] == [Check.STAMP_LAPSED, None]
