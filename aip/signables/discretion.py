"""What an elenco or a serie says of a confidential record.

They travel in the ZIP of each record that they list, so anyone may come to read them. The proof needs only the hash.
"""

from uuid import UUID

WITHHELD = "RISERVATA"
"""In place of a number or a key."""
_SCHEME = "urn:uuid:"


def index_urn(urn: str, aip: UUID, level: int) -> str:
    """An index's own URN spells out the key. Its AIP's UUID, which the index states, says nothing."""
    return f"{_SCHEME}{aip}" if level else urn


def uuid_in(urn: str) -> UUID | None:
    """The AIP of a line whose key was withheld."""
    try:
        return UUID(urn) if urn.startswith(_SCHEME) else None
    except ValueError:  # the producer's Ambiente is "uuid"
        return None
