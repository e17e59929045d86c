"""Every question and who answers it, in order, and the protocols of submission."""

from django.utils.module_loading import autodiscover_modules

from access.restitution import disposal as restitution
from aip.custody import absences
from aip.disposal import participants, retention
from aip.serie import survey
from digip.storage import recovery
from ingest import disposal as ingest
from ingest import protocols
from ingest.flusso import disposal as flusso
from ingest.losses import rebuilders as losses
from ingest.marche import protocol as marche
from ingest.pipeline.assembly import pending


def join() -> None:
    protocols.register(*marche.ALL)  # A further protocol of submission is one more line here.

    retention.confirming.join(ingest.confirm)
    participants.securing.join(ingest.secure)
    participants.collecting.join(ingest.collect)
    participants.forgetting.join(ingest.forget, restitution.forget)
    participants.erasing.join(ingest.erase)
    participants.erasing_subjects.join(flusso.erase_replies, restitution.erase_packages)
    autodiscover_modules("disposal")  # An app written for release 1.0.0 connects itself from that module.

    survey.arriving.join(pending.numbers)

    absences.sought.join(losses.missing)
    recovery.reopened.join(losses.close_again)
    recovery.refilled.join(losses.settle_unfinished)
