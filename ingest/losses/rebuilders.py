"""Ingest's part in finding and mending what an archive has lost."""

from collections.abc import Callable, Iterator

from aip.custody import absences
from aip.custody.problems import CopyProblem
from digip.storage import marks, stores
from ingest.losses import declaring
from ingest.models import RegisterEntry, Sip
from ingest.pipeline import folder_records, rdv_numbers, runner


def settle_unfinished(tell: Callable[[str], object]) -> int:
    folder_records.release_configured()
    return declaring.settle_unfinished(tell)


def close_again(path: str) -> None:
    """Its verdict and its index stand, so a half-restored catalogue has nothing to decide."""
    uuid = path.rpartition("/")[2].partition(".")[0]
    if sip := Sip.objects.pending().filter(uuid=uuid).first():
        rdv_numbers.take_back(sip)
        runner.advance(sip.uuid, rebuilding=True)


def missing(unfinished: bool) -> Iterator[CopyProblem]:
    for year, number in rdv_numbers.gaps():
        line = RegisterEntry(year=year, number=number)
        yield absences.absent(f"registro, {line}", "il SIP con questo numero, mentre ne esistono di successivi")
    for line in RegisterEntry.objects.filter(~absences.has_folder("sip")).iterator():
        yield absences.absent(f"registro, {line}", f"il SIP {line.sip}")
    if unfinished and not marks.objection(stores.archive()):
        for uuid in declaring.unfinished():
            for key in declaring.lacking(uuid):
                yield absences.absent(key, f"questo file del SIP {uuid}, che non è ancora archiviato")
