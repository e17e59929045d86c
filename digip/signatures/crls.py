"""CRLs, read once however many signatures ask. Italian ones run to a million entries."""

import datetime
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache

from digip.signatures import algorithms, ber, certificates, wrapping
from digip.signatures.certificates import Certificate
from digip.signatures.checks import MALFORMED, Unreadable
from digip.signatures.content import Content

_DELTA, _KEEPS_EXPIRED = "2.5.29.27", "2.5.29.60"
_ENTRY_ISSUER, _ENTRY_REASON = bytes.fromhex("0603551d1d"), bytes.fromhex("0603551d15")
_LARGE = 256 * 1024


@dataclass(frozen=True, slots=True)
class Excerpt:
    """A CRL with only the entries that bear on one certificate, for a validator that would read them all."""

    source: "Crl"
    der: bytes
    listed_at: datetime.datetime | None
    """The latest date beside the certificate's serial number."""
    gives_reason: bool


class Crl:
    def __init__(self, data: bytes) -> None:
        whole = ber.parse(data if data.startswith(b"0") else wrapping.unwrap_bytes(data))
        body = whole[0]
        self._fields = [_without_cutoff(field) if field.tag == ber.TAGGED_0 else field for field in body]
        sequences = [field for field in self._fields if field.tag == ber.SEQUENCE]
        times = [field.time for field in self._fields if field.tag in (ber.UTC_TIME, ber.GENERALIZED_TIME)]
        if len(sequences) < 2 or not times:
            raise Unreadable
        self._entries = sequences[2] if len(sequences) > 2 else None
        self._signature = whole[1].raw + whole[2].raw
        extensions = certificates.read_extensions(body.find(ber.TAGGED_0))
        self.signed = Content(lambda: [body.raw])
        self.digest = algorithms.scheme_of(whole[1]).digest or ""
        self.issuer = certificates.read_name(sequences[1])
        self.issued = times[0]
        self.next_update = times[1] if len(times) > 1 else None
        self.is_delta = _DELTA in extensions
        self.keeps_expired_since = extensions[_KEEPS_EXPIRED].time if _KEEPS_EXPIRED in extensions else self.issued

    def excerpt(self, certificate: Certificate) -> Excerpt:
        spellings = dict.fromkeys((certificate.serial_der, certificates.encode_serial(certificate.serial)))
        own = {at: entry for spelling in spellings for at, entry in self._holding(spelling) if entry[0].raw == spelling}
        kept = {at: _with_serial(entry, certificate.serial_der) for at, entry in own.items()}
        # In an indirect CRL an entry that names an issuer speaks for those that follow it.
        naming = dict(self._holding(_ENTRY_ISSUER)) if own else {}
        for at in own:
            if (before := max((other for other in naming if other <= at), default=at)) not in kept:
                kept[before] = naming[before].raw
        entries = ber.encode(ber.SEQUENCE, b"".join(kept[at] for at in sorted(kept))) if kept else b""
        body = ber.encode(ber.SEQUENCE, b"".join(entries if one is self._entries else one.raw for one in self._fields))
        return Excerpt(
            self,
            ber.encode(ber.SEQUENCE, body + self._signature),
            max((entry[1].time for entry in own.values()), default=None),
            any(_ENTRY_REASON in entry.raw for entry in own.values()),
        )

    def _holding(self, needle: bytes) -> Iterator[tuple[int, ber.Node]]:
        entries, at = self._entries, self._entries.body_start if self._entries else 0
        while entries and (at := entries.data.find(needle, at, entries.body_end)) >= 0:
            entry = ber.parse(entries.data, self._starts[bisect_right(self._starts, at) - 1])
            yield entry.start, entry
            at = entry.end

    @cached_property
    def _starts(self) -> "array[int]":
        """Where each entry begins. Most signers are not listed, and never need it."""
        return array("L", (entry.start for entry in self._entries or ()))


def _without_cutoff(extensions: ber.Node) -> ber.Node:
    """The validator does not know this extension, and would drop a CRL that marks it critical."""
    kept = b"".join(one.raw for one in extensions[0] if one[0].oid != _KEEPS_EXPIRED)
    return ber.parse(ber.encode(ber.TAGGED_0, ber.encode(ber.SEQUENCE, kept)))


def _with_serial(entry: ber.Node, serial: bytes) -> bytes:
    """The validator compares serial numbers as bytes, and old certificates pad theirs."""
    return ber.encode(ber.SEQUENCE, serial + entry.data[entry[0].end : entry.body_end])


def load(data: bytes) -> Crl | None:
    """None if it is no CRL."""
    return (_load_large if len(data) > _LARGE else _load_small)(data)


def _read(data: bytes) -> Crl | None:
    with suppress(*MALFORMED):
        return Crl(data)
    return None


_load_small, _load_large = lru_cache(maxsize=64)(_read), lru_cache(maxsize=4)(_read)
