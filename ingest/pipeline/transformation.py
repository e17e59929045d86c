"""Transformation: what the typology asks to derive from the SIP. The originals are always kept.

The positive RdV has already promised an AIP, so a file that a program cannot convert is noted and stops nothing.
"""

import logging

from digip.formats.identification import identify
from digip.storage import reading
from digip.storage.scratch import scratch_folder
from ingest.pipeline.job import Job
from ingest.transformations import derivations
from ingest.transformations.derivations import Derivation
from ingest.transformations.programs import Failed

logger = logging.getLogger(__name__)

_MOST_NOTES = 20


def run(job: Job) -> str:
    planned = list(derivations.planned(job.package())) if job.typology.xslt or job.typology.conversions else []
    derived, notes = [], []
    for derivation in planned:
        try:
            derived.append(_derive(job, derivation))
        except Failed as failure:
            logger.warning("SIP %s: %s was not made: %s %s", job.sip.uuid, derivation.stored, failure, failure.said)
            notes.append(f"Non riuscita: {derivation.title} ({failure}); resta conservato l'originale.")
    job.find(derived=derived)
    summary = f"Trasformazioni riuscite: {len(derived)} su {len(planned)}."
    return " ".join([summary, *notes[:_MOST_NOTES]]) if planned else "Nessuna trasformazione prevista."


def _derive(job: Job, derivation: Derivation) -> dict[str, str]:
    stored = derivation.stored
    if not job.folder.has(stored):  # or an interrupted attempt made it
        with scratch_folder() as scratch:
            job.folder.put_file(stored, derivation.make(scratch))
    with reading.local_path(job.folder.key(stored), job.folder.fixity(stored).size) as path:
        mime = identify(path, stored).mime
    return {"source": derivation.source, "stored": stored, "name": derivation.name, "mime": mime, "by": derivation.by}
