"""How a SIP's row keeps the caveats that its stored index cannot give again.

They are among its findings, which its folder's records hold from the moment of receipt, so a rebuild brings them back.
"""

from collections.abc import Iterable
from typing import Any

from ingest.kip import Caveat, Topic
from ingest.models import Sip

_AT_RECEIPT, _IN_A_STAGE = "caveats", "stage_caveats"


def at_receipt(caveats: Iterable[Caveat]) -> dict[str, Any]:
    """The findings that a new SIP starts with."""
    return {_AT_RECEIPT: listed} if (listed := _as_json(caveats)) else {}


def in_a_stage(sip: Sip, *caveats: Caveat) -> dict[str, Any]:
    """For `Job.find`, in a stage before Rule."""
    return {_IN_A_STAGE: _as_json([*_under(_IN_A_STAGE, sip), *caveats])}


def for_another_round(sip: Sip) -> dict[str, Any]:
    """The findings that a restored SIP starts with: its stages run again, its receipt does not."""
    return at_receipt(_under(_AT_RECEIPT, sip))


def of(sip: Sip) -> list[Caveat]:
    return [*_under(_AT_RECEIPT, sip), *_under(_IN_A_STAGE, sip)]


def _under(name: str, sip: Sip) -> list[Caveat]:
    return [Caveat(Topic(topic), text) for topic, text in sip.findings.get(name, ())]


def _as_json(caveats: Iterable[Caveat]) -> list[list[str]]:
    return [[caveat.topic.value, caveat.text] for caveat in dict.fromkeys(caveats)]
