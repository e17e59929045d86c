"""What people decide: proposals, the Soprintendenza's authorisation, approval, and legal holds."""

import datetime
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from uuid import uuid4

from django.utils.translation import gettext as _

from aip import naming
from aip.disposal import documents, selection, steps, tasks
from aip.disposal.effects import HOLD_FIELDS, ITEM_FIELDS, Refused
from aip.disposal.models import Action, Hold, Proposal, Step
from digip.celery import nudge
from digip.producers import identity
from digip.producers.models import Role, User
from digip.storage.scratch import scratch_folder


@dataclass(frozen=True, slots=True)
class Authorisation:
    authority: str
    reference: str
    date: datetime.date
    name: str
    chunks: Iterable[bytes]


def propose(criteria: selection.Criteria, grounds: str, user: User) -> Proposal:
    uuid = uuid4()
    with steps.taking(Action.PROPOSE, criteria.producer, uuid, user) as draft:
        chosen = selection.select(criteria, user)
        if not chosen.items:
            raise Refused(_("No record can be proposed."))
        draft.apply(
            f"Proposta di scarto redatta. Unità in elenco: {len(chosen.items)}.",
            **identity.describe_visibility(
                Proposal(producer=criteria.producer, confidentiality=chosen.confidentiality)
            ),
            grounds=grounds,
            items=[{name: getattr(item, name) for name in ITEM_FIELDS} for item in chosen.items],
        )
        proposal = Proposal.objects.get(uuid=uuid)
        _put_list(draft, proposal)
    return proposal


def withdraw(proposal: Proposal, positions: Collection[int], user: User) -> None:
    """For second thoughts, and for what the Soprintendenza does not authorise."""
    with steps.taking(Action.WITHDRAW, proposal.producer, proposal.uuid, user) as draft:
        listed = list(proposal.items.listed().filter(position__in=positions).values_list("position", flat=True))
        if not listed:
            raise Refused(_("Choose at least one record that is on the list."))
        draft.apply(f"Unità tolte dall'elenco: {len(listed)}.", positions=listed)
        _put_list(draft, proposal)


def _put_list(draft: steps.Draft, proposal: Proposal) -> None:
    draft.folder.put(documents.LIST_CSV, documents.list_csv(proposal))
    draft.folder.put(documents.LIST_PDF, documents.list_pdf(proposal))


def authorise(proposal: Proposal, given: Authorisation, user: User) -> None:
    """Until approval it can be recorded again. The earlier document stays in the archive."""
    with scratch_folder() as scratch:
        with (path := scratch / "upload").open("wb") as stream:
            stream.writelines(given.chunks)
        with steps.taking(Action.AUTHORISE, proposal.producer, proposal.uuid, user) as draft:
            draft.apply(
                f"Registrata l'autorizzazione {given.reference} del {given.date:%d/%m/%Y} ({given.authority}).",
                authority=given.authority,
                reference=given.reference,
                date=given.date.isoformat(),
                name=given.name,
            )
            draft.folder.put_file(f"autorizzazione{naming.extension(given.name)}", path)


def may_approve(user: User, proposal: Proposal) -> bool:
    return user.has_role(Role.MANAGER) and not user.is_application and not proposal.is_by(user)


def approve(proposal: Proposal, user: User, steps_seen: int) -> None:
    """`steps_seen` makes sure that what is approved is what the approver had on the screen."""
    if not may_approve(user, proposal):
        raise Refused(_("A Responsabile other than the proposer must approve it."))
    with steps.taking(Action.APPROVE, proposal.producer, proposal.uuid, user) as draft:
        if Step.objects.filter(subject=proposal.uuid).count() != steps_seen:
            raise Refused(_("The proposal has moved on meanwhile. Look at it again."))
        draft.apply(f"Scarto approvato. Unità in elenco: {proposal.items.listed().count()}.")
        nudge(tasks.remove, proposal.pk)


def cancel(proposal: Proposal, user: User) -> None:
    with steps.taking(Action.CANCEL, proposal.producer, proposal.uuid, user) as draft:
        draft.apply("Proposta di scarto abbandonata: nulla è stato eliminato.")


def place_hold(hold: Hold, user: User) -> Hold:
    """`hold` is unsaved. Its reason may be delicate, so the journal does not quote it."""
    uuid = uuid4()
    with steps.taking(Action.HOLD, hold.producer, uuid, user) as draft:
        scope = {name: getattr(hold, name) for name in HOLD_FIELDS}
        draft.apply("Apposto un blocco legale.", **identity.describe_visibility(hold), **scope)
    return Hold.objects.get(uuid=uuid)


def release_hold(hold: Hold, reason: str, user: User) -> None:
    with steps.taking(Action.RELEASE, hold.producer, hold.uuid, user) as draft:
        draft.apply("Revocato il blocco legale.", reason=reason)
