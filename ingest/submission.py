"""What a channel hands over: an index and files in scratch space, not yet checked."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import UUID, uuid4

from ingest import protocols
from ingest.kip import Caveat, Dialect

if TYPE_CHECKING:  # the multipart parser and the client use this module without Django
    from digip.producers.models import Producer, User


@dataclass(frozen=True, slots=True)
class ReceivedFile:
    id: str
    """The ID of the component that it claims to be."""
    name: str
    """The name it came with, in NFC; empty if it came with none."""
    path: Path
    size: int
    sha256: str

    def opened(self) -> AbstractContextManager[Path]:
        return nullcontext(self.path)


class Operation(Enum):
    """The four web services, each with the index that it takes and whether it modifies."""

    UNIT = (Dialect.UNIT, False)
    MODIFICATION = (Dialect.MODIFICATION, True)
    FASCICOLO = (Dialect.FASCICOLO, False)
    FASCICOLO_EDITION = (Dialect.FASCICOLO, True)

    def __init__(self, dialect: Dialect, modifies: bool) -> None:
        self.dialect, self.modifies = dialect, modifies


@dataclass(frozen=True, slots=True, kw_only=True)
class Submission:
    producer: "Producer"
    user: "User | None"
    """None over FLUSSO, where a ZIP is only known to lie in the producer's folder."""
    origin: str
    """An `Origin` for Marche's protocol; another protocol has its own."""
    index: bytes
    files: tuple[ReceivedFile, ...] = ()
    charset: str = ""
    operation: Operation | None = None
    """None when the index itself is to tell."""
    version: str | None = None
    """The request's VERSIONE. None where the channel has no such field."""
    sincro: bool = False
    name: str = ""
    """The ZIP's name. By default the SIP is named after its key."""
    uuid: UUID = field(default_factory=uuid4)
    packaging: bytes = b""
    """PISIP.xml, for an imported SIP."""
    original: ReceivedFile | None = None
    """The ZIP itself, which the Cestino then keeps in place of the index and files."""
    caveats: tuple[Caveat, ...] = ()
    """What the channel noticed, for the RdV."""
    simulated: bool = False
    """Check it and store nothing, whatever its index asks."""
    protocol: protocols.Protocol = field(init=False, repr=False, compare=False)
    """Never given, so that it cannot differ from the one that will read the stored SIP."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "protocol", protocols.find(self.origin, Dialect.SINCRO if self.sincro else ""))
