"""X.509 certificates, read field by field so that one odd field does not hide the signer."""

import datetime
import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

from asn1crypto import pem

from digip.signatures import algorithms, ber, wrapping
from digip.signatures.checks import MALFORMED, Unreadable
from digip.signatures.content import Content
from digip.xmltools import printable

TIME_STAMPING, OCSP_SIGNING = "1.3.6.1.5.5.7.3.8", "1.3.6.1.5.5.7.3.9"
SIGNING, CERTIFICATE_SIGNING, CRL_SIGNING = 0x80 | 0x40, 0x04, 0x02
PURPOSES = "2.5.29.37"
FOR_SIGNATURES, FOR_SEALS, FOR_WEB_SITES = (f"0.4.0.1862.1.6.{number}" for number in (1, 2, 3))
_KEY_USAGE, _STATEMENTS, _QUALIFIED_TYPE = "2.5.29.15", "1.3.6.1.5.5.7.1.3", "0.4.0.1862.1.6"
_USAGES = (
    *("digitalSignature", "nonRepudiation", "keyEncipherment", "dataEncipherment", "keyAgreement"),
    *("keyCertSign", "crlSign", "encipherOnly", "decipherOnly"),
)
_CRL_ISSUER, _DIRECTORY_NAME = 0xA2, 0xA4
_OCSP = "1.3.6.1.5.5.7.48.1"
_URI = 0x86
_EMPTY = ber.parse(b"\5\0")
_LABELS = {
    "2.5.4.3": "CN",
    "2.5.4.4": "SN",
    "2.5.4.5": "serialNumber",
    "2.5.4.6": "C",
    "2.5.4.7": "L",
    "2.5.4.8": "ST",
    "2.5.4.10": "O",
    "2.5.4.11": "OU",
    "2.5.4.12": "title",
    "2.5.4.13": "description",
    "2.5.4.42": "GN",
    "2.5.4.46": "dnQualifier",
    "2.5.4.97": "organizationIdentifier",
    "1.2.840.113549.1.9.1": "emailAddress",
}
_WIDE_STRINGS = {0x1E: "utf-16-be", 0x1C: "utf-32-be"}


@dataclass(frozen=True, slots=True)
class Name:
    """Two names are equal whatever their string types, letter case, spacing and order."""

    attributes: tuple[tuple[str, str], ...] = field(compare=False)
    folded: frozenset[tuple[str, str]]

    def get(self, label: str) -> str:
        return next((value for found, value in self.attributes if found == label), "")

    def has(self, oid: str) -> bool:
        return any(label == _LABELS.get(oid, oid) for label, _ in self.attributes)

    @property
    def short(self) -> str:
        return self.get("CN") or f"{self.get('GN')} {self.get('SN')}".strip() or self.get("O") or str(self)

    def __str__(self) -> str:
        return ", ".join(f"{label}={value}" for label, value in self.attributes)


def read_name(node: ber.Node) -> Name:
    attributes = tuple((_LABELS.get(oid := pair[0].oid, oid), _text(pair[1])) for group in node for pair in group)
    return Name(attributes, frozenset((label, " ".join(value.casefold().split())) for label, value in attributes))


def _text(node: ber.Node) -> str:
    try:
        text = node.body.decode(_WIDE_STRINGS.get(node.tag, "utf-8"))
    except UnicodeDecodeError:
        text = node.body.decode("latin-1")
    return printable(text)


@dataclass(frozen=True, slots=True, eq=False)
class Certificate:
    der: bytes = field(repr=False)
    serial: int
    issuer: Name
    subject: Name
    subject_der: bytes = field(repr=False)
    not_before: datetime.datetime
    not_after: datetime.datetime
    key_info: bytes = field(repr=False)
    extensions: dict[str, ber.Node] = field(repr=False)
    critical: frozenset[str] = frozenset()
    serial_der: bytes = field(default=b"", repr=False)
    issuer_der: bytes = field(default=b"", repr=False)
    digest: str = ""
    """The one that its issuer signed it with."""

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.der).hexdigest()

    @property
    def key_identifier(self) -> bytes:
        found = self.extensions.get("2.5.29.14")
        return found.body if found else hashlib.sha1(self.key_bits).digest()

    @property
    def key_bits(self) -> bytes:
        return ber.parse(self.key_info)[1].body[1:]

    def valid_at(self, moment: datetime.datetime) -> bool:
        return self.not_before <= moment <= self.not_after

    def allows(self, key_usage: int) -> bool:
        found = self.extensions.get(_KEY_USAGE)
        return found is None or bool(int.from_bytes(found.body[1:2]) & key_usage)

    @property
    def usage_flags(self) -> frozenset[str]:
        """Such as `nonRepudiation=true` and `crlSign=false`: one for each usage."""
        bits = int.from_bytes(self.extensions.get(_KEY_USAGE, _EMPTY).body[1:3].ljust(2, b"\0"))
        return frozenset(f"{name}={'true' if bits << n & 0x8000 else 'false'}" for n, name in enumerate(_USAGES))

    @property
    def commits(self) -> bool:
        """Its key usage names non-repudiation, as a certificate for signing documents does."""
        return _KEY_USAGE in self.extensions and self.allows(0x40)

    @property
    def purposes(self) -> frozenset[str] | None:
        """Its extended key usages. None if it sets no limit."""
        return _oids(self.extensions[PURPOSES]) if PURPOSES in self.extensions else None

    def is_for(self, purpose: str) -> bool:
        return purpose in (self.purposes or ())

    @property
    def policies(self) -> frozenset[str]:
        return _oids(policy[0] for policy in self.extensions.get("2.5.29.32", ()))

    @property
    def statements(self) -> frozenset[str]:
        return _oids(statement[0] for statement in self.extensions.get(_STATEMENTS, ()))

    @property
    def qualified_types(self) -> frozenset[str]:
        listed = self.extensions.get(_STATEMENTS, ())
        return _oids(kind for statement in listed if statement[0].oid == _QUALIFIED_TYPE for kind in statement[1])

    def may_issue(self, authorities_below: int) -> bool:
        with suppress(*MALFORMED):
            constraints = self.extensions.get("2.5.29.19", _EMPTY)
            is_ca, limit = constraints.find(ber.BOOLEAN), constraints.find(ber.INTEGER)
            within_limit = limit is None or authorities_below <= limit.integer
            return bool(is_ca and is_ca.integer) and within_limit and self.allows(CERTIFICATE_SIGNING)
        return False

    def signed(self, structure: ber.Node) -> bool:
        """Whether this key signed a certificate, a CRL or an OCSP response: the three have the same shape."""
        with suppress(*MALFORMED):
            scheme, value = algorithms.scheme_of(structure[1]), structure[2].body[1:]
            return algorithms.verifies(self.key_info, scheme, value, Content.of(structure[0].raw))
        return False

    @property
    def ocsp_urls(self) -> list[str]:
        with suppress(*MALFORMED):
            methods = self.extensions.get("1.3.6.1.5.5.7.1.1", ())
            return [url for method in methods if method[0].oid == _OCSP for url in urls_in(method)]
        return []

    @property
    def crl_urls(self) -> list[str]:
        with suppress(*MALFORMED):
            return list(urls_in(self.extensions.get("2.5.29.31", _EMPTY)))
        return []

    @property
    def crl_issuers(self) -> list[Name]:
        """Who else its authority says may issue CRLs for it."""
        with suppress(*MALFORMED):
            names = (name for point in self.extensions.get("2.5.29.31", ()) for name in point.find(_CRL_ISSUER) or ())
            return [read_name(name[0]) for name in names if name.tag == _DIRECTORY_NAME]
        return []


def _oids(nodes: Iterable[ber.Node]) -> frozenset[str]:
    with suppress(*MALFORMED):
        return frozenset(node.oid for node in nodes)
    return frozenset()


def encode_serial(number: int) -> bytes:
    return ber.encode(ber.INTEGER, number.to_bytes((number + (number < 0)).bit_length() // 8 + 1, signed=True))


def urls_in(node: ber.Node) -> Iterator[str]:
    waiting = [node]
    while waiting:
        if (node := waiting.pop()).tag == _URI:
            yield node.body.decode("latin-1").strip()
        waiting += reversed(list(node))


@lru_cache(maxsize=1024)
def load(der: bytes) -> Certificate:
    whole = ber.parse(der)
    fields = [found for found in whole[0] if found.tag != ber.TAGGED_0]
    if len(fields) < 6:
        raise Unreadable
    serial, _, issuer, validity, subject, key_info = fields[:6]
    if whole[2].tag != ber.BIT_STRING or key_info[1].tag != ber.BIT_STRING:
        raise Unreadable
    extensions, digest = whole[0].find(ber.TAGGED_3), None
    with suppress(*MALFORMED):
        digest = algorithms.scheme_of(whole[1]).digest
    return Certificate(
        der=whole.raw,
        serial=serial.integer,
        issuer=read_name(issuer),
        subject=read_name(subject),
        subject_der=subject.raw,
        not_before=validity[0].time,
        not_after=validity[1].time,
        key_info=key_info.raw,
        extensions=read_extensions(extensions),
        critical=_oids(one[0] for one in (extensions[0] if extensions else ()) if _is_critical(one)),
        serial_der=serial.raw,
        issuer_der=issuer.raw,
        digest=digest or "",
    )


def _is_critical(extension: ber.Node) -> bool:
    return extension[1].tag == ber.BOOLEAN and bool(extension[1].integer)


def read_extensions(tagged: ber.Node | None) -> dict[str, ber.Node]:
    extensions = {}
    for extension in tagged[0] if tagged else ():
        value = extension[2 if extension[1].tag == ber.BOOLEAN else 1]
        try:
            extensions[extension[0].oid] = ber.parse(value.body)
        except MALFORMED:
            # Kept as an empty value, which grants nothing: dropping it would lift a restriction.
            extensions[extension[0].oid] = _EMPTY
    return extensions


def load_readable(candidates: Iterable[bytes]) -> tuple[Certificate, ...]:
    found = []
    for der in candidates:
        with suppress(*MALFORMED):
            found.append(load(der))
    return tuple(found)


def load_file(data: bytes) -> tuple[Certificate, ...]:
    """Every certificate in a PEM, DER or base64 file. Raises ValueError if there is none."""
    blocks = [wrapping.unwrap_bytes(data)]
    if b"-----BEGIN" in data:
        with suppress(ValueError):
            blocks = [der for _, _, der in pem.unarmor(data[data.index(b"-----BEGIN") :], multiple=True)]
    if found := load_readable(blocks):
        return found
    raise ValueError("no certificate found: expected PEM or DER")
