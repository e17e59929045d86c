"""Takes a submission in charge, or refuses it. Every channel ends here."""

import logging
import secrets
import string
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from itertools import count

from django.db import IntegrityError
from django.utils import timezone

from aip.models import Hierarchy
from digip.database import locks, rows
from digip.diagnostics.logs import about_sip
from digip.journal import events
from digip.journal.models import Event
from digip.storage import folders
from digip.storage.folders import Folder
from digip.xmltools import printable
from ingest import cestino, checks, layout
from ingest.checks import key, simulation
from ingest.checks.case import Aspect, Case, Failure
from ingest.dialects.encoding import Decoded
from ingest.intake import dry_run
from ingest.kip import Component, Kip
from ingest.models import Sip, SipFile, Transition
from ingest.pipeline import folder_records, scheduling
from ingest.rules import caveats
from ingest.submission import Submission

# A file system commits concurrent fsyncs together, and S3 takes parallel uploads.
_FILES_AT_ONCE = 16

logger = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Receipt:
    rdc: bytes
    sip: Sip | None = None
    """None if it was refused, or only simulated."""
    failures: tuple[Failure, ...] = ()
    message: str = ""
    warnings: tuple[str, ...] = ()
    simulated: bool = False
    """It was only checked, so there is neither a SIP nor a copy in the Cestino."""


def receive(submission: Submission) -> Receipt:
    """When it returns a SIP, its files are durable and its row is committed. A fault of ours is raised.

    It cannot run inside a transaction. A channel that retries after a crash, with the same UUID, must first look
    for that UUID among SIPs and refusals; while the interrupted attempt awaits recovery this raises IntegrityError.
    """
    with about_sip(submission.uuid):
        return _receive(submission)


def _receive(submission: Submission) -> Receipt:
    case = Case(submission)
    checks.run(case)
    if simulation.is_asked(case):
        return _simulate(case)
    if case.failures or not (case.kip and case.index):
        return _refuse(case)
    try:
        return _accept(case, case.kip, case.index)
    except IntegrityError as error:
        if "sip_one_holder_of_a_key" not in str(error):
            raise
        case.record(Aspect.KEY, [key.taken()])
        return _refuse(case)


def refuse(submission: Submission, failure: Failure, step: Aspect = Aspect.INDEX) -> Receipt:
    """For what a channel could not even unpack. It goes to the Cestino like any other refusal."""
    case = Case(submission)
    case.record(Aspect.CREDENTIALS, [])
    case.record(step, [failure])
    with about_sip(submission.uuid):
        return _simulate(case) if simulation.is_asked(case) else _refuse(case)


def _simulate(case: Case) -> Receipt:
    """No RdV will follow, so the RdC also says what the rules find."""
    warnings: tuple[str, ...] = ()
    if not case.failures:
        findings = dry_run.foresee(case)
        case.failures += findings.problems
        warnings = tuple(f"{warning.message.rstrip('.')}." for warning in findings.warnings)
    case.simulation = " ".join([simulation.NOTHING_STORED, *(f"Avviso {warning}" for warning in warnings)])
    logger.info("Simulated for %s", case.producer.slug)
    rdc = case.submission.protocol.receipt(case, None)
    return Receipt(rdc, None, tuple(case.failures), case.message, warnings, simulated=True)


def _refuse(case: Case) -> Receipt:
    receipt = Receipt(case.submission.protocol.receipt(case, None), failures=tuple(case.failures), message=case.message)
    cestino.keep(case, receipt.rdc)
    logger.info("Refused with %s, from %s", case.failures[0].code, case.producer.slug)
    return receipt


def _accept(case: Case, kip: Kip, index: Decoded) -> Receipt:
    submission, sip = case.submission, _describe(case, kip, index)
    warnings = [index.note] if index.note else []
    if case.strays:
        warnings.append(f"File ricevuti con un componente di soli metadati e non conservati: {len(case.strays)}.")

    with folders.writing(sip.folder, layout.KIND, batched=True) as folder:
        folder.put(layout.INDEX, index.data)
        receipt = folder.put(layout.RDC, submission.protocol.receipt(case, sip.uuid))
        if submission.packaging:
            folder.put(layout.PACKAGING, submission.packaging)
        sip.evidence = {folder.key(name): asdict(file) for name, file in folder.files.items()}
        files = _store_files(case, kip, folder)
        sip.file_list, sip.size = [asdict(file) for file in files], len(index.data) + sum(file.size for file in files)
        event = Event(
            subject=sip.uuid,
            action=sip.state,
            started_at=case.at,
            at=timezone.now(),
            actor=submission.user.username if submission.user else "",
            message=" ".join(["Controlli formali superati: SIP preso in carico.", *warnings]),
        )
        folder.mark_open({"sip": folder_records.describe(sip), "journal": [events.describe(event)]})
        if sip.hierarchy != Hierarchy.PRIMARY:
            # It joins a record: either before a disposal looks at that record, or after it is gone.
            locks.lock_until_commit(sip.key_lock)
        rows.insert(sip)
        rows.insert(event)
        scheduling.nudge(sip)
    logger.info("Taken in charge from %s", case.producer.slug)
    # These may quote the record, so they are not for the journal. The channel knows its own.
    warnings += [f"{caveat.text}." for caveat in case.caveats[len(submission.caveats) :]]
    return Receipt(receipt, sip, warnings=tuple(warnings))


def _store_files(case: Case, kip: Kip, folder: Folder) -> list[SipFile]:
    def store(position: int, component: Component) -> SipFile:
        file, stored = case.files[component.id], layout.submitted(position, component.name)
        folder.put_file(stored, file.path, file.sha256)
        return SipFile(component.id, component.name, stored, file.size, file.sha256)

    if len(case.files) < _FILES_AT_ONCE:
        return list(map(store, count(1), kip.file_components()))
    with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
        return list(pool.map(store, count(1), kip.file_components()))


def _describe(case: Case, kip: Kip, index: Decoded) -> Sip:
    submission, producer = case.submission, case.producer
    path = folders.dated_path(producer.slug, submission.uuid, case.at)
    suffix = "".join(secrets.choice(string.ascii_letters + string.digits) for _ in range(3))
    # Where duplicates are taken, P and D stay provisional until the RdV.
    hierarchy = Hierarchy.MODIFICATION if case.modifies else Hierarchy.DUPLICATE if case.holder else Hierarchy.PRIMARY
    sip = Sip(
        uuid=submission.uuid,
        name=f"{case.name}_{suffix}",
        producer=producer,
        user=submission.user,
        origin=submission.origin,
        dialect=kip.dialect,
        version=kip.version,
        index_encoding=index.encoding,
        kind=kip.kind,
        hierarchy=hierarchy,
        holds_key=hierarchy is Hierarchy.PRIMARY and producer.ingest_check_chiave,
        typology=case.typology,
        org_unit=case.org_unit,
        confidentiality=case.confidentiality,
        subject=kip.subject,
        not_preserved=[printable(file.name or file.id)[:254] for file in case.strays],
        findings=caveats.at_receipt(case.caveats),
        folder=path,
        folders=[path],
        received_at=case.at,
        state=submission.protocol.first_state,
        transition=Transition.COMPLETE,
        due_at=timezone.now() + scheduling.GRACE,
    )
    sip.key = case.key_for(kip)
    return sip
