"""Esiti: settles the verdict and the SIP's place among those with its key, then writes the RdV."""

from django.utils import timezone

from aip.models import Hierarchy
from digip.database import locks
from ingest import layout
from ingest.models import VALID, Sip
from ingest.pipeline.job import Job
from ingest.reports import rdv
from ingest.rules.results import outcome


def run(job: Job) -> str:
    sip = job.sip
    if not sip.code:
        sip.code, sip.reported_at = _code(job), timezone.now()
        if not sip.is_modification and not (sip.code == VALID and sip.holds_key):
            # Committed before the RdV exists: whoever reads a negative one must find the key already free.
            with job.saving():
                _rank(sip)
    job.folder.put(layout.RDV, rdv.write(sip))
    if not job.producer.firma_rdv:
        sip.rdv = layout.RDV
    return f"Rapporto di versamento {'positivo' if sip.code == VALID else 'negativo'}, codice {sip.code}."


def _code(job: Job) -> str:
    if job.folder.has(layout.RDV):  # an interrupted attempt issued it, and it stands
        return rdv.code_in(job.folder.read(layout.RDV))
    return outcome(rdv.results_of(job.sip))[0]


def _rank(sip: Sip) -> None:
    """Spec §9: the first valid SIP is the primary; an invalid one is primary only if it is the first with an RdV."""
    if sip.holds_key:  # and so is invalid
        sip.holds_key = False
        return
    locks.lock_until_commit(sip.key_lock)
    others = Sip.objects.like(sip).originals()
    rivals = others.filter(holds_key=True) if sip.code == VALID else others.exclude(code="", holds_key=False)
    sip.hierarchy = Hierarchy.DUPLICATE if rivals.exists() else Hierarchy.PRIMARY
    sip.holds_key = sip.code == VALID and sip.hierarchy == Hierarchy.PRIMARY
