"""Takes records through a disposal, in the test's own process."""

from pathlib import Path

from django.conf import settings
from django.utils import timezone

from aip.disposal import decisions, removal
from aip.disposal.models import Hold, Step
from aip.disposal.selection import Criteria, select
from digip.producers.models import User
from digip.storage import reading

AUTHORISATION = b"%PDF-1.7 si autorizza lo scarto"


def operator():
    return User.objects.get(username="operatrice")


def manager():
    return User.objects.get(username="responsabile")


def selected(user=None, **criteria):
    """The numbers that can be proposed, and how many are left out for each reason."""
    selection = select(Criteria(operator().producer, **criteria), user or operator())
    return [item.number for item in selection.items], dict(selection.left_out)


def proposed(user=None, **criteria):
    return decisions.propose(
        Criteria(operator().producer, **criteria), "Piano di conservazione, 1.4", user or operator()
    )


def authorised(proposal=None):
    proposal = proposal or proposed()
    given = decisions.Authorisation(
        "Soprintendenza", "prot. 77", timezone.localdate(), "Nulla osta.pdf", [AUTHORISATION]
    )
    decisions.authorise(proposal, given, operator())
    proposal.refresh_from_db()
    return proposal


def approved(proposal=None):
    proposal = proposal or authorised()
    decisions.approve(proposal, manager(), Step.objects.filter(subject=proposal.uuid).count())
    proposal.refresh_from_db()
    return proposal


def carried_out(proposal=None):
    """As far as it will go."""
    proposal = proposal or approved()
    removal.advance(proposal.pk)
    proposal.refresh_from_db()
    return proposal


def hold(**scope):
    return decisions.place_hold(Hold(producer=operator().producer, reason="Ricorso al TAR", **scope), operator())


def fates(proposal):
    return {item.number: item.obstacle or item.fate for item in proposal.items.all()}


def document(proposal, name):
    """The latest file of that name."""
    files = [file for step in Step.objects.filter(subject=proposal.uuid) for file in step.files if file.path == name]
    return reading.read(files[-1].key, files[-1].sha256)


def files_holding(data):
    """Anywhere in the data folder: archive, replicas, work area and scratch."""
    return [path for path in Path(settings.DATA_FOLDER).rglob("*") if path.is_file() and data in path.read_bytes()]
