"""What each step does to the database. The same code runs when a step is taken and when it is restored."""

import datetime
from collections.abc import Callable
from typing import Any

from django.db import IntegrityError
from django.utils.translation import gettext as _

from aip.disposal.models import UNDECIDED, Action, Fate, Hold, Item, Obstacle, Proposal, State, Step
from aip.disposal.participants import forgetting
from aip.models import Aip
from digip.database import protection
from digip.journal import events
from digip.journal.models import Event
from digip.producers import identity
from digip.producers.models import User
from digip.storage import records
from digip.storage.models import Holding

Json = dict[str, Any]

ITEM_FIELDS = (
    *("position", "kind", "number", "year", "register", "typology", "classification", "date"),
    *("retention_years", "kept_until", "versions", "size"),
)
HOLD_FIELDS = ("register", "year", "number", "reason")


class Refused(IntegrityError):
    """The step cannot follow those taken so far. Recovery sets an interrupted one aside, as for any conflict."""


def apply(step: Step, details: Json) -> None:
    _EFFECTS[step.action](step, details)
    _log(step, step.subject, step.message)


def _log(step: Step, subject: Any, message: str) -> None:
    action = "legal-hold" if step.action in (Action.HOLD, Action.RELEASE) else "disposal"
    event = Event(subject=subject, action=action, at=step.at, actor=step.actor, message=message)
    events.restore(subject, [events.describe(event)])


def _proposal(step: Step, *states: State) -> Proposal:
    proposal = Proposal.objects.get(uuid=step.subject)
    if proposal.state not in states:
        raise Refused(_("The proposal has moved on meanwhile. Look at it again."))
    return proposal


def _user(step: Step) -> User | None:
    return User.objects.filter(username=step.actor).first()


def _propose(step: Step, details: Json) -> None:
    proposal = Proposal.objects.create(
        **identity.find_visibility(details),
        uuid=step.subject,
        created_at=step.at,
        grounds=details["grounds"],
        proposer=_user(step),
        proposer_name=step.actor,
    )
    items = (records.field_values(Item, item, ITEM_FIELDS) for item in details["items"])
    Item.objects.bulk_create((Item(proposal=proposal, producer=proposal.producer, **item) for item in items), 2000)


def _withdraw(step: Step, details: Json) -> None:
    listed = _proposal(step, *UNDECIDED).items.listed()
    listed.filter(position__in=details["positions"]).update(fate=Fate.KEPT, obstacle=Obstacle.WITHDRAWN)
    if not listed.exists():
        raise Refused(_("That would leave the list empty. Abandon the proposal instead."))


def _authorise(step: Step, details: Json) -> None:
    proposal = _proposal(step, *UNDECIDED)
    proposal.state, proposal.authority, proposal.reference = (
        State.AUTHORISED,
        details["authority"],
        details["reference"],
    )
    proposal.authorised_on = datetime.date.fromisoformat(details["date"])
    proposal.save()


def _approve(step: Step, details: Json) -> None:
    proposal = _proposal(step, State.AUTHORISED)
    proposal.state, proposal.approver, proposal.approver_name = State.APPROVED, _user(step), step.actor
    proposal.save()


def _cancel(step: Step, details: Json) -> None:
    proposal = _proposal(step, *UNDECIDED)
    proposal.items.listed().update(fate=Fate.KEPT, obstacle=Obstacle.WITHDRAWN)
    proposal.state = State.CANCELLED
    proposal.save()


def _order(step: Step, details: Json) -> None:
    proposal, removed = _proposal(step, State.APPROVED), details["removed"]
    fates = [{"fate": Fate.KEPT, "obstacle": line["obstacle"]} for line in details["kept"]]
    fates += [{"fate": Fate.ORDERED, "folders": line["folders"]} for line in removed]
    for line, fate in zip([*details["kept"], *removed], fates, strict=True):
        if not proposal.items.listed().filter(position=line["position"]).update(**fate):
            raise Refused("Another order has dealt with these records")
    uuids = [uuid for line in removed for uuid in line["aips"]]
    subjects = [subject for line in removed for subject in line["subjects"]]
    lasting = [each for line in removed for each in line["lasting"]]
    aips = Aip.objects.filter(uuid__in=uuids)
    with protection.lifted():
        answers = forgetting.ask(aips=aips, subjects=subjects, lasting=lasting)
        for version in sorted(set(aips.values_list("version", flat=True)), reverse=True):
            aips.filter(version=version).delete()
    step.work_folders = [folder for folders in answers for folder in folders]
    # These rows are what keeps a folder that turns up again from being restored or repaired.
    tombstones = (Holding(path=path, state=Holding.State.LEAVING) for line in removed for path in line["folders"])
    Holding.objects.bulk_create(tombstones, update_conflicts=True, update_fields=["state"], unique_fields=["path"])
    for subject in (*uuids, *subjects):
        _log(step, subject, f"Scartato con la proposta {proposal}, autorizzazione {proposal.reference}.")


def _report(step: Step, details: Json) -> None:
    proposal = _proposal(step, State.APPROVED, State.DONE)
    proposal.items.filter(fate__in=[Fate.ORDERED, Fate.REMOVED]).update(fate=Fate.REMOVED, remains="", is_reported=True)
    for position, remains in details["remains"]:
        proposal.items.filter(position=position).update(remains=remains)
    proposal.state = State.DONE
    proposal.save()


def _hold(step: Step, details: Json) -> None:
    Hold.objects.create(
        **identity.find_visibility(details),
        **{name: details[name] for name in HOLD_FIELDS},
        uuid=step.subject,
        placed_by=step.actor,
        placed_at=step.at,
    )


def _release(step: Step, details: Json) -> None:
    in_force = Hold.objects.in_force().filter(uuid=step.subject)
    if not in_force.update(released_by=step.actor, released_at=step.at, release_reason=details["reason"]):
        raise Refused(_("The hold has already been lifted."))


_EFFECTS: dict[str, Callable[[Step, Json], None]] = {
    Action.PROPOSE: _propose,
    Action.WITHDRAW: _withdraw,
    Action.AUTHORISE: _authorise,
    Action.APPROVE: _approve,
    Action.CANCEL: _cancel,
    Action.ORDER: _order,
    Action.REPORT: _report,
    Action.HOLD: _hold,
    Action.RELEASE: _release,
}
