"""The frame of a CAdES envelope: what we read and OpenSSL refuses is marked."""

import subprocess

import pytest

from digip.signatures import ber
from digip.signatures.checks import Check
from tests.support.signing import INVOICE, inspected, sign, tlv
from tests.support.tools import needs

pytestmark = needs("openssl")


def rebuilt(change):
    kind, wrapped = ber.parse(sign())
    fields = [field.raw for field in wrapped[0]]
    return tlv(0x30, kind.raw, tlv(0xA0, tlv(0x30, *change(*fields))))


def with_length(data, difference):
    return data[:2] + (int.from_bytes(data[2:4]) + difference).to_bytes(2) + data[4:]


def as_text(encapsulated):
    return tlv(0x30, ber.parse(encapsulated)[0].raw, tlv(0xA0, tlv(0x0C, INVOICE)))


FRAMES = {
    "der": sign,
    "ber": lambda: sign(INVOICE, "-stream"),
    "trailing bytes": lambda: sign() + b"\0\r\n",
    "too long": lambda: with_length(sign(), 4),
    "too short": lambda: with_length(sign(), -4),
    "no end marks": lambda: sign(INVOICE, "-stream")[:-2],
    "version as text": lambda: rebuilt(lambda _, *rest: [b"\4\1\1", *rest]),
    "digests as a sequence": lambda: rebuilt(lambda version, digests, *rest: [version, b"\x30" + digests[1:], *rest]),
    "content as text": lambda: rebuilt(lambda v, d, content, *rest: [v, d, as_text(content), *rest]),
    "certificates twice": lambda: rebuilt(lambda v, d, c, certificates, s: [v, d, c, certificates, certificates, s]),
    "a field after the signers": lambda: rebuilt(lambda *fields: [*fields, b"\5\0"]),
}


@pytest.mark.parametrize("make", FRAMES.values(), ids=FRAMES)
def test_an_envelope_is_marked_exactly_when_openssl_refuses_its_frame(make):
    data = make()
    command = ["openssl", "cms", "-verify", "-noverify", "-inform", "DER"]
    refused = subprocess.run(command, input=data, capture_output=True).returncode != 0
    (signature,) = inspected(data).signatures
    assert (signature.integrity, signature.conformity) == (Check.INTACT, Check.NOT_CONFORMING if refused else None)
