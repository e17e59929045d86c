"""What a CAdES archive timestamp covers: version 3 (ETSI EN 319 122-1) and the older version 2 (ETSI TS 101 733)."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from digip.signatures import algorithms, ber
from digip.signatures.checks import Check, Unreadable
from digip.signatures.content import Content

V2, V3 = "1.2.840.113549.1.9.16.2.48", "0.4.0.1733.2.4"
_INDEX_OF_VALUES = "0.4.0.19122.1.5"
_INDEXES = (_INDEX_OF_VALUES, "0.4.0.19122.1.4", "0.4.0.1733.2.5")


@dataclass(frozen=True, slots=True)
class Coverage:
    candidates: list[Content]
    """What was stamped, in each way that software has put it together."""
    values: frozenset[bytes]
    """The values of the unsigned attributes that it includes."""


@dataclass(frozen=True, slots=True)
class Archived:
    """One signer of an envelope, with all that its archive timestamps may cover."""

    signer: ber.Node
    validation_data: Sequence[ber.Node]
    """The envelope's fields of certificates and of revocation data."""
    content_type: bytes
    content: Content
    encapsulated: Content | None
    """The EncapsulatedContentInfo as it is stored, followed by the document if it is detached."""

    def by_version_3(self, token_attributes: dict[str, list[ber.Node]], digest: str) -> Coverage:
        """The token lists, by hash, the parts that were there. Parts may be added later, but none taken away."""
        kind = next((oid for oid in _INDEXES if token_attributes.get(oid)), None)
        if kind is None:
            raise Unreadable(Check.ARCHIVE_DIFFERS)
        index = token_attributes[kind][0]
        named = len(list(index)) == 4
        algorithm = algorithms.required_digest(index[0]) if named else "sha256"
        listed = [{item.octets for item in index[named + position]} for position in range(3)]

        def hashes(node: ber.Node, prefix: bytes = b"") -> set[bytes]:
            return {Content.of(prefix + form).digest(algorithm) for form in (node.raw, node.der())}

        values = {
            value.raw: hashes(value, attribute[0].raw) if kind == _INDEX_OF_VALUES else hashes(attribute)
            for attribute in self._unsigned
            for value in attribute[1]
        }
        present = [
            {found for field in self.validation_data if field.tag == tag for item in field for found in hashes(item)}
            for tag in (ber.TAGGED_0, ber.TAGGED_1)
        ]
        if not all(
            wanted <= found for wanted, found in zip(listed, [*present, set().union(*values.values())], strict=True)
        ):
            raise Unreadable(Check.ARCHIVE_DIFFERS)
        start = self.content_type + self.content.digest(digest)
        forms = (b"".join(map(encode, [*self._signed, index])) for encode in (_as_stored, ber.Node.der))
        covered = frozenset(value for value, found in values.items() if found & listed[2])
        return Coverage([Content.of(start, form) for form in dict.fromkeys(forms)], covered)

    def by_version_2(self, later: Collection[bytes]) -> Coverage:
        """Everything but the `later` archive timestamps, among which is this one."""
        if self.encapsulated is None:
            raise Unreadable(Check.NO_STAMPED_DATA)
        kept = [(one, [value.raw for value in one[1] if value.raw not in later]) for one in self._unsigned]
        attributes = [_with_values(one, values) for one, values in kept if values]
        start = b"".join(field.raw for field in (*self.validation_data, *self._signed))
        # Editions of the standard differ on the attributes' own tag and length, and software on their order.
        bodies = dict.fromkeys(map(b"".join, (attributes, sorted(attributes))))
        ends = [end for body in bodies for end in (ber.encode(ber.TAGGED_1, body), body)]
        return Coverage(
            [Content.of(self.encapsulated, start, end) for end in ends],
            frozenset(value for _, values in kept for value in values),
        )

    @property
    def _signed(self) -> list[ber.Node]:
        return [field for field in self.signer if field.tag != ber.TAGGED_1]

    @property
    def _unsigned(self) -> list[ber.Node]:
        return list(self.signer.find(ber.TAGGED_1) or ())


def _as_stored(node: ber.Node) -> bytes:
    return node.raw


def _with_values(attribute: ber.Node, values: list[bytes]) -> bytes:
    if len(values) == len(list(attribute[1])):
        return attribute.raw
    return ber.encode(ber.SEQUENCE, attribute[0].raw + ber.encode(ber.SET, b"".join(values)))
