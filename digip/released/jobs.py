"""Functions of release 1.0.0 that are now rows of `digip.jobs.policies`."""

from datetime import timedelta
from uuid import UUID

from digip.jobs import policies


def pause_after(faults: int) -> timedelta:
    return policies.SIP.pause_after(faults)


def dip_lock_name(uuid: UUID | str) -> str:
    return policies.DIP.lock_name(uuid)


def proposal_lock_name(identifier: int) -> str:
    return policies.DISPOSAL.lock_name(identifier)
