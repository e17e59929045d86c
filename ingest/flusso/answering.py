"""Carries one taken ZIP to its answer. Each step finds out whether it was already done, so a crash repeats none."""

import dataclasses
import os
import shutil
from collections import Counter
from contextlib import suppress
from pathlib import Path

from django.utils import timezone

from digip import hashing
from digip.producers.models import FlowIndex
from digip.producers.shared_folders import Folder, SharedFolders
from digip.storage.scratch import scratch_folder
from digip.zips.errors import BadZip
from digip.zips.reader import open_zip
from ingest.checks.case import Aspect, Code, Failure
from ingest.flusso import replies, unpacking
from ingest.flusso.models import Deposit, Outcome
from ingest.flusso.preingest import conversion
from ingest.flusso.unpacking import NoIndex, Unpacked
from ingest.flusso.uploads import Notes
from ingest.intake import receiving
from ingest.models import Origin, Refusal, Sip
from ingest.submission import ReceivedFile, Submission

_ACCEPTED = "SIP preso in carico."


def answer(deposit: Deposit) -> None:
    verdict = _verdict(deposit)
    warnings: tuple[str, ...] = ()
    if not (verdict or deposit.outcome):
        # We died before moving it, so it is still in its folder. Missing later on, it is a fault: a share is away.
        if deposit.attempts == 1 and not deposit.path.exists():
            deposit.delete()
            return
        with scratch_folder() as scratch:
            receipt = _submit(deposit, scratch)
        if receipt.simulated:
            _note_simulation(deposit, receipt)
        verdict, warnings = _verdict(deposit), receipt.warnings
    if not deposit.outcome:
        if verdict is None:
            raise LookupError(f"Neither a SIP nor a refusal is {deposit.uuid}")
        _note_verdict(deposit, verdict, warnings)
    replies.publish_rdc(deposit, verdict.name if verdict else deposit.name, timezone.now())
    with suppress(FileNotFoundError):
        Notes(SharedFolders.of(deposit.producer)).forget(deposit.path.stat())
        deposit.path.unlink()
    deposit.due_at, deposit.fault, deposit.awaits_rdv = None, "", isinstance(verdict, Sip)
    deposit.save()


def _verdict(deposit: Deposit) -> Sip | Refusal | None:
    return Sip.objects.filter(uuid=deposit.uuid).first() or Refusal.objects.filter(uuid=deposit.uuid).first()


def _submit(deposit: Deposit, scratch: Path) -> receiving.Receipt:
    producer, is_import = deposit.producer, deposit.folder == Folder.IMPORT
    deposit.sha256 = hashing.of_file(deposit.path)
    submission = Submission(
        producer=producer,
        user=deposit.user,
        origin=Origin.FLUSSO,
        index=b"",
        sincro=is_import or producer.flow_index == FlowIndex.SINCRO,
        name=deposit.name,
        uuid=deposit.uuid,
        original=ReceivedFile("", deposit.name, _owned(deposit.path, scratch), deposit.size, deposit.sha256),
    )
    if is_import and not producer.import_tipologia:
        text = f"L'importazione non è configurata per [{producer.name}]"
        return receiving.refuse(submission, Failure(Code.TYPOLOGY, text, "Manca IMPORT_TIPOLOGIA."), Aspect.TYPOLOGY)
    try:
        unpacked = _unpack(deposit, scratch, is_sincro=submission.sincro)
    except BadZip as error:
        return receiving.refuse(submission, Failure(Code.FILES, str(error)), Aspect.FILES)
    except NoIndex as error:
        return receiving.refuse(submission, Failure(Code.INDEX, str(error)))
    deposit.save()
    return receiving.receive(
        dataclasses.replace(
            submission,
            index=unpacked.index,
            files=unpacked.files,
            packaging=unpacked.packaging,
            caveats=unpacked.caveats,
        )
    )


def _owned(path: Path, scratch: Path) -> Path:
    """The Cestino links to a file and makes it read-only, which only its owner can do, and undo."""
    return path if path.stat().st_uid == os.geteuid() else shutil.copyfile(path, scratch / "original")


def _unpack(deposit: Deposit, scratch: Path, *, is_sincro: bool) -> Unpacked:
    with open_zip(deposit.path, unpacking.limits()) as archive:
        if deposit.folder == Folder.IMPORT:
            return conversion.convert(archive, deposit, scratch)
        unpack = unpacking.sincro_sip if is_sincro else unpacking.proprietary_sip
        return unpack(archive, deposit.producer.descrittore_sip, scratch)


def _note_verdict(deposit: Deposit, verdict: Sip | Refusal, warnings: tuple[str, ...]) -> None:
    if isinstance(verdict, Refusal):
        deposit.outcome, deposit.message = Outcome.ERROR, f"{verdict.code}: {verdict.message}"
    else:
        anomalies = [*warnings, *_summary(deposit)]
        deposit.outcome, deposit.message = Outcome.WARN if anomalies else Outcome.OK, " ".join([_ACCEPTED, *anomalies])
    deposit.confidentiality, deposit.org_unit_id = verdict.confidentiality, verdict.org_unit_id
    deposit.save()


def _note_simulation(deposit: Deposit, receipt: receiving.Receipt) -> None:
    """Never OK: a program that reads only the outcome must notice that something is unusual."""
    code = f"{receipt.failures[0].code}: " if receipt.failures else ""
    deposit.outcome, deposit.message = Outcome.ERROR if code else Outcome.WARN, code + receipt.message
    deposit.save()


def _summary(deposit: Deposit) -> list[str]:
    """Each kind of finding once, with its first file. The screen of imports and PISIP.xml list them all."""
    findings = deposit.findings
    counts, first = Counter(each.message for each in findings), {each.message: each.path for each in reversed(findings)}
    return [
        f"{message.rstrip('.')}: «{first[message]}»{f' e altri {count - 1}' if count > 1 else ''}."
        for message, count in counts.most_common(5)
    ]
