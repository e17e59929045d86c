"""What differs from one protocol of submission to another. `digip.wiring` registers the values of each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING
from uuid import UUID

from digip.producers import channels
from ingest.kip import Dialect

if TYPE_CHECKING:  # all of these use this module
    from django_stubs_ext import StrOrPromise

    from ingest.checks import Check
    from ingest.checks.case import Aspect, Case
    from ingest.dialects.indexes import Reader
    from ingest.models import State

ORIGIN_LENGTH = 6


@dataclass(frozen=True, slots=True, kw_only=True)
class Protocol:
    origins: "Mapping[str, StrOrPromise]"
    """The ways in which its SIPs come, each with its label. Rows and the archive store these: never rename one."""
    channel: str
    """What a producer must have."""
    comes_with: str = ""
    """For a channel of its own: a producer has it wherever it has this one, unless it is turned off."""
    routes: str = ""
    """The module with its `urlpatterns`."""
    versions: Mapping[Dialect, Sequence[str]]
    """The dialects that it takes, each with its versions. With none listed, the reader alone judges."""
    reader: "Reader"
    checks: "Sequence[tuple[Aspect, Check]]"
    """The formal checks, in the order in which they run."""
    receipt: "Callable[[Case, UUID | None], bytes]"
    """Writes the reply in UTF-8, which is stored too. It is given a UUID if the SIP is taken in charge."""
    first_state: "State"


_registered: list[Protocol] = []


def register(*protocols: Protocol) -> None:
    for protocol in protocols:
        for origin in protocol.origins:
            if len(origin) > ORIGIN_LENGTH:
                raise ValueError(f"The origin {origin} is longer than {ORIGIN_LENGTH} characters")
            if any(origin in other.origins and other.versions.keys() & protocol.versions for other in _registered):
                raise ValueError(f"Two protocols would read the same SIPs from {origin}")
        _registered.append(protocol)
        if protocol.comes_with:
            channels.COMES_WITH[protocol.channel] = protocol.comes_with


def find(origin: str, dialect: str = "") -> Protocol:
    """The protocol of a SIP, by the two things that every release has stored. With no dialect, the origin's first."""
    for protocol in _registered:
        if origin in protocol.origins and (not dialect or dialect in protocol.versions):
            return protocol
    raise LookupError(f"No installed protocol takes {dialect or 'an index'} from {origin}")


def origins() -> "list[tuple[str, StrOrPromise]]":
    return list({origin: label for protocol in _registered for origin, label in protocol.origins.items()}.items())


def routes() -> list[str]:
    return list(dict.fromkeys(protocol.routes for protocol in _registered if protocol.routes))
