"""What FLUSSO had under way when the database was lost."""

from digip.producers.shared_folders import Folder
from ingest.flusso import pickup
from ingest.flusso.models import Deposit, Outcome
from ingest.models import Origin, Sip


def resume(**_: object) -> None:
    """A ZIP that was taken gets its answer, and a SIP that was on its way its RdV."""
    pickup.adopt_forgotten()
    unfinished = Sip.objects.filter(origin=Origin.FLUSSO, finished_at=None)
    for sip in unfinished.exclude(uuid__in=Deposit.objects.values("uuid")).iterator():
        Deposit.objects.create(
            uuid=sip.uuid,
            **{name: getattr(sip, name) for name in ("producer", "org_unit", "confidentiality", "user", "size")},
            folder=Folder.SIP,
            name=sip.name.rpartition("_")[0][:255],
            uploaded_at=sip.received_at,
            outcome=Outcome.OK,
            awaits_rdv=True,
            due_at=None,
        )
