from collections.abc import Callable
from dataclasses import dataclass

from ingest.models import VALID, State
from ingest.pipeline import complete, detect, esiti, firma, generate, load, marca, modify, rule, transformation
from ingest.pipeline.job import Job


@dataclass(frozen=True, slots=True)
class Stage:
    name: str
    """Stored in `Sip.stage`: never rename one."""
    state: State
    run: Callable[[Job], str]
    """Returns a line for the journal."""
    applies: Callable[[Job], bool] = lambda job: True


STAGES = (
    Stage("Modify", State.PROCESS, modify.run, lambda job: job.sip.is_modification),
    Stage("Load", State.LOADED, load.run),
    Stage("Detect", State.PROCESS, detect.run),
    Stage("Rule", State.VALIDATED, rule.run),
    Stage("Esiti", State.ESITI, esiti.run),
    Stage("Firma RdV", State.FIRMA, firma.sign_rdv, lambda job: not job.sip.rdv),
    Stage("Marca", State.MARCA, marca.run, lambda job: job.producer.protocollazione_rdv),
    Stage("Reject", State.NOT_VALIDATED, complete.reject, lambda job: job.sip.code != VALID),
    Stage("Transformation", State.TRANSFORMED, transformation.run),
    Stage("Generate AIP", State.GENERATE_AIP, generate.run),
    Stage("Firma AIP", State.FIRMA_AIP, firma.sign_aip, lambda job: job.producer.firma_aip),
    # ARCHIVED comes only with its last commit: a program that reads it may delete its own copy.
    Stage("Generate Complete", State.GENERATE_AIP, complete.archive),
)


def remaining(next_stage: str) -> tuple[Stage, ...]:
    names = [stage.name for stage in STAGES]
    return STAGES[names.index(next_stage) if next_stage else 0 :]
