import base64
import subprocess

import pytest
from asn1crypto import cms, x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import dsa, ec, padding, utils

from digip.signatures.checks import Check
from digip.signatures.report import TimeSource
from tests.support import signing
from tests.support.seals import openssl
from tests.support.signing import INVOICE, bianchi, day, inspected, m7m, response, rossi, sign, tlv, token, tsd
from tests.support.tools import needs

pytestmark = needs("openssl")

OPTIONS = {
    "cades": ["-cades"],
    "no signed attributes": ["-noattr"],
    "sha-1": ["-md", "sha1"],
    "sha-512": ["-md", "sha512"],
    "sha3": ["-md", "sha3-256"],
    "key identifier": ["-keyid"],
    "pss": ["-keyopt", "rsa_padding_mode:pss"],
    "pss with another mask": ["-keyopt", "rsa_padding_mode:pss", "-keyopt", "rsa_mgf1_md:sha1"],
}


def integrity(report):
    return [signature.integrity for signature in report.signatures]


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_a_signature_holds_until_its_content_or_value_changes(options):
    data = sign(INVOICE, *options)
    assert inspected(data).intact is True
    assert inspected(data.replace(b"12,00", b"92,00")).intact is False
    assert integrity(inspected(data[:-1] + bytes([data[-1] ^ 1]))) == [Check.BAD_SIGNATURE]


@pytest.mark.filterwarnings("ignore:DSA is deprecated")
@pytest.mark.parametrize(
    "curve", [ec.SECP256R1(), ec.SECP521R1(), ec.BrainpoolP256R1(), None], ids=["P-256", "P-521", "Brainpool", "DSA"]
)
def test_elliptic_curve_and_dsa_keys_are_read(curve):
    key = ec.generate_private_key(curve) if curve else dsa.generate_private_key(1024)
    data = sign(by=[signing.issue("Verdi", signing.root(), key=key)])
    assert inspected(data).intact is True
    assert inspected(data[:-1] + bytes([data[-1] ^ 1])).intact is False


def test_an_ecdsa_value_may_be_two_plain_numbers():
    info = cms.ContentInfo.load(sign(by=[bianchi()]))
    signer = info["content"]["signer_infos"][0]
    signer["signature"] = b"".join(n.to_bytes(32) for n in utils.decode_dss_signature(signer["signature"].native))
    assert inspected(info.dump()).intact is True


def test_the_signer_is_named():
    (signature,) = inspected(sign(INVOICE, "-md", "sha1")).signatures
    signer = signature.signer
    assert (signer.name, signer.identifier) == ("Mario Rossi", "TINIT-RSSMRA80A01H501U")
    assert (signer.organization, signer.issuer_name) == ("Comune di Forlì", "Radice")
    assert signer.fingerprint == rossi().certificate.fingerprint(hashes.SHA256()).hex()
    assert (signature.digest, signature.weak_digest) == ("sha1", True)
    assert abs(signature.claimed_time - day(0)).total_seconds() < 600


@pytest.mark.parametrize("signs_stored_order", [True, False])
def test_attributes_stored_unsorted_hold_whichever_order_was_signed(signs_stored_order):
    data = sign()
    signer = cms.ContentInfo.load(data)["content"]["signer_infos"][0]
    unsorted = b"".join(reversed([attribute.dump() for attribute in signer["signed_attrs"]]))
    data = data.replace(signer["signed_attrs"].contents, unsorted)
    if signs_stored_order:
        value = rossi().key.sign(tlv(0x31, unsorted), padding.PKCS1v15(), hashes.SHA256())
        data = data.replace(signer["signature"].native, value)
    assert inspected(data).intact is True


ODD_CERTIFICATES = {
    "latin-1 in a UTF8String": ("Forlì".encode(), b"Forl\xec "),
    "underscore in a PrintableString": (b"TINIT-", b"TINIT_"),
    "nul in a name": (b"Mario Rossi", b"Mario\0Rossi"),
    "broken extension": (bytes.fromhex("0603551d1304023000"), bytes.fromhex("0603551d1304023005")),
    "unknown version": (bytes.fromhex("a003020102"), bytes.fromhex("a003020103")),
}


@pytest.mark.parametrize(("old", "new"), ODD_CERTIFICATES.values(), ids=ODD_CERTIFICATES)
def test_a_certificate_that_strict_parsers_refuse_still_shows_its_signer(old, new):
    data = sign()
    assert old in data
    report = inspected(data.replace(old, new))
    assert report.intact is True
    assert report.signatures[0].signer.name.replace("\ufffd", " ") == "Mario Rossi"


def test_each_signer_countersigner_and_inner_signer_is_listed():
    inner = signing.countersigned(sign(chain=[bianchi()]), bianchi())
    report = inspected(sign(inner, by=[rossi(), bianchi()]))
    assert report.intact is True
    assert sorted((found.layer, found.countersignature, found.signer.name) for found in report.signatures) == [
        (0, False, "Anna Bianchi"),
        (0, False, "Mario Rossi"),
        (1, False, "Mario Rossi"),
        (1, True, "Anna Bianchi"),
    ]


def test_a_countersignature_of_something_else_fails():
    data = signing.countersigned(sign(chain=[bianchi()]), bianchi(), over=b"other")
    assert integrity(inspected(data)) == [Check.INTACT, Check.CONTENT_ALTERED]


def test_a_sound_outer_envelope_does_not_hide_a_broken_inner_one():
    report = inspected(sign(sign().replace(b"12,00", b"92,00")))
    assert (report.intact, integrity(report)) == (False, [Check.INTACT, Check.CONTENT_ALTERED])
    assert inspected(sign(sign()[:-50])).intact is False


def test_what_cannot_be_checked_is_not_intact():
    assert integrity(report := inspected(sign(INVOICE, "-nocerts"))) == [Check.NO_CERTIFICATE]
    assert report.intact is None
    assert integrity(report := inspected(sign(detached=True))) == [Check.NO_CONTENT]
    assert report.intact is None


def test_envelopes_without_signatures_are_findings(tmp_path):
    certificate = signing.written(tmp_path, "c.pem", rossi().pem)
    encrypted = openssl("cms", "-encrypt", "-outform", "DER", certificate, data=INVOICE)
    bundle = openssl("crl2pkcs7", "-nocrl", "-outform", "DER", "-certfile", certificate)
    found = [inspected(data, "a.p7m").problems[0].check for data in (encrypted, bundle, INVOICE)]
    assert found == [Check.ENCRYPTED, Check.NO_SIGNERS, Check.NOT_AS_NAMED]


def test_a_detached_signature_is_checked_against_its_file():
    beside = {"firma.p7s": base64.encodebytes(sign(detached=True))}
    report = inspected(INVOICE, detached=beside)
    assert (report.intact, report.signatures[0].location) == (True, "firma.p7s")
    assert inspected(INVOICE + b" ", detached=beside).intact is False
    assert inspected(INVOICE, detached={"firma.p7s": b"junk"}).intact is False


def test_an_envelope_given_as_a_detached_signature_must_be_for_that_file():
    assert inspected(INVOICE, detached={"a.p7m": sign()}).intact is True
    assert inspected(b"other", detached={"a.p7m": sign()}).intact is False


@pytest.mark.parametrize("form", [response, token, lambda data: base64.encodebytes(response(data))])
def test_a_timestamp_is_checked_alone_and_against_its_file(form):
    stamp = form(INVOICE)
    alone = inspected(stamp)
    assert (alone.intact, alone.timestamps[0].imprint) == (True, Check.NO_STAMPED_DATA)
    assert inspected(INVOICE, detached={"a.tsr": stamp}).timestamps[0].imprint is Check.IMPRINT_MATCHES
    assert inspected(b"other", detached={"a.tsr": stamp}).intact is False


def test_a_detached_timestamp_dates_the_detached_signature_that_it_is_for():
    first, second, when = sign(detached=True), sign(by=[bianchi()], detached=True), day(-3)
    report = inspected(INVOICE, detached={"1.p7s": first, "2.p7s": second, "2.tsr": response(second, when)})
    assert report.intact is True
    assert [found.reference.source for found in report.signatures] == [TimeSource.NOW, TimeSource.TIMESTAMP]


CONTAINERS = {
    "tsd": lambda data, stamp: tsd(data, token(stamp, day(-3))),
    "tsd tagged explicitly": lambda data, stamp: tsd(data, token(stamp, day(-3)), explicit=True),
    "tsd in base64": lambda data, stamp: base64.encodebytes(tsd(data, token(stamp, day(-3)))),
    "m7m": lambda data, stamp: m7m(data, response(stamp, day(-3))),
    "m7m with lf": lambda data, stamp: m7m(data, response(stamp, day(-3)), newline=b"\n"),
    "m7m in base64": lambda data, stamp: m7m(data, token(stamp, day(-3)), encoding=b"base64"),
    "m7m with a blank line": lambda data, stamp: m7m(data + b"\r\n", response(stamp, day(-3))),
    "m7m left unclosed": lambda data, stamp: m7m(data, response(stamp, day(-3))).removesuffix(b"--Dike--\r\n"),
}


@pytest.mark.parametrize("pack", CONTAINERS.values(), ids=CONTAINERS)
def test_a_container_dates_the_signature_inside_only_if_its_stamp_is_for_it(pack):
    data = sign() + b"\r"
    report = inspected(pack(data, data))
    assert report.intact is True
    assert report.signatures[0].reference.time == report.timestamps[0].time
    report = inspected(pack(data, b"other"))
    assert (report.intact, report.signatures[0].reference.source) == (False, TimeSource.NOW)


def test_a_tsd_may_protect_its_metadata_and_be_renewed():
    metadata = tlv(0x30, b"\1\1\xff", tlv(0x0C, b"fattura.xml"))
    first = token(metadata + INVOICE)
    data = tsd(INVOICE, first, token(tlv(0x30, first)), metadata=metadata)
    assert [stamp.imprint for stamp in inspected(data).timestamps] == [Check.IMPRINT_MATCHES] * 2
    assert inspected(data.replace(b"fattura.xml", b"fattura.exe")).intact is False


def test_a_tsd_without_content_is_a_detached_timestamp():
    assert inspected(INVOICE, detached={"a.tsd": tsd(None, token(INVOICE))}).timestamps[0].imprint.passed


def test_the_signatures_of_the_document_inside_are_reported_apart():
    report = inspected(tsd(sign(signing.sign_pdf(signing.blank_pdf(), by=bianchi()))))
    assert [found.signer.name for found in report.signatures] == ["Mario Rossi"]
    (inner,) = report.enclosed.signatures
    assert (inner.signer.name, inner.reference.source) == ("Anna Bianchi", TimeSource.TIMESTAMP)


def changed(data, change):
    info = cms.ContentInfo.load(data)
    change(info["content"], info["content"]["signer_infos"][0])
    return info.dump()


def unsorted(data):
    attributes = cms.ContentInfo.load(data)["content"]["signer_infos"][0]["signed_attrs"]
    return data.replace(attributes.contents, b"".join(reversed([attribute.dump() for attribute in attributes])))


def as_plain_numbers(_, signer):
    signer["signature"] = b"".join(n.to_bytes(32) for n in utils.decode_dss_signature(signer["signature"].native))


def other_issuer(_, signer):
    named = {
        "issuer": x509.Name.build({"common_name": "Radice S.p.A."}),
        "serial_number": rossi().certificate.serial_number,
    }
    signer["sid"] = {"issuer_and_serial_number": named}


TOLERATED = {
    "unsorted attributes": lambda: unsorted(sign()),
    "plain ECDSA numbers": lambda: changed(sign(by=[bianchi()]), as_plain_numbers),
    "issuer respelled": lambda: changed(sign(), other_issuer),
    "digest not announced": lambda: changed(sign(), lambda data, _: data.__setitem__("digest_algorithms", [])),
    "padded value": lambda: changed(
        sign(), lambda _, one: one.__setitem__("signature", b"\0" + one["signature"].native)
    ),
}


@pytest.mark.parametrize("make", TOLERATED.values(), ids=TOLERATED)
def test_what_we_tolerate_and_openssl_refuses_is_marked(make):
    (signature,) = inspected(data := make()).signatures
    assert (signature.integrity, signature.conformity) == (Check.INTACT, Check.NOT_CONFORMING)
    command = ["openssl", "cms", "-verify", "-noverify", "-inform", "DER"]
    assert subprocess.run(command, input=data, capture_output=True).returncode != 0


@pytest.mark.parametrize("options", [*OPTIONS.values(), ["-stream"]], ids=[*OPTIONS, "BER"])
def test_what_openssl_writes_is_not_marked(options):
    assert inspected(sign(INVOICE, *options)).signatures[0].conformity is None


def test_a_countersignature_says_whether_it_covers_its_parent():
    made = (signing.countersigned(sign(chain=[bianchi()]), bianchi(), over) for over in (None, b"other"))
    assert [inspected(data).signatures[1].scope for data in made] == [Check.PARENT_SIGNED, Check.PARENT_NOT_SIGNED]


def test_revocation_data_in_adobes_attribute_is_used():
    data = sign()
    signer = cms.ContentInfo.load(data)["content"]["signer_infos"][0]
    value = tlv(0x30, tlv(0xA0, tlv(0x30, signing.revocation_list())))
    adobe = tlv(0x30, bytes.fromhex("06092a864886f72f010108"), tlv(0x31, value))
    attributes = sorted([adobe, *(attribute.dump() for attribute in signer["signed_attrs"])])

    def resign(_, one):
        one["signed_attrs"] = cms.CMSAttributes.load(tlv(0x31, *attributes))
        one["signature"] = rossi().key.sign(tlv(0x31, *attributes), padding.PKCS1v15(), hashes.SHA256())

    (found,) = inspected(changed(data, resign), trust=signing.trusting(signing.root())).signatures
    assert (found.integrity, found.revocation) == (Check.INTACT, Check.NOT_REVOKED)
