"""What must hold after any fault. It reads the files and tables itself, with none of the product's code."""

import hashlib
import json
import time
from collections import Counter, defaultdict

from tests.faults.load import INVALID, PATIENCE

_UP_TO_THE_RDV = ["RECEIVED", "LOADED", "PROCESS", "VALIDATED", "ESITI", "FIRMA", "MARCA"]
_AFTER_IT = ["TRANSFORMED", "GENERATE_AIP", "FIRMA_AIP", "ARCHIVED"]
_CHORES = [("digip.storage.tasks.clear_up",), ("digip.journal.tasks.extend_chain",)]


def breaches(rig):
    """Waits for the service to come to rest, and lists what is then wrong."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline and (busy := _unfinished(rig)):
        if rig.hurry and not rig.count("ingest_sip WHERE due_at IS NOT NULL"):
            rig.deliver(*_CHORES)
        time.sleep(1)
    if busy:
        return busy
    if not any(_all(rig)):
        return []
    time.sleep(3)  # It may have been in the middle of a folder of its own, such as an elenco.
    return list(_all(rig))


def _unfinished(rig):
    sips = rig.rows("SELECT uuid, state, transition, reason FROM ingest_sip WHERE due_at IS NOT NULL")
    folders = rig.rows("SELECT path, state FROM storage_holding WHERE state = 'writing'")
    litter = [*rig.scratch.glob("*"), *rig.archive.glob(".partial/*"), *rig.replica.glob(".partial/*")]
    return [*sips, *folders, *litter]


def _all(rig):
    columns = "uuid::text, state, reason, code, folder, hierarchy, finished_at"
    sips = {sip.uuid: sip for sip in rig.rows(f"SELECT {columns} FROM ingest_sip")}
    archive = _hashes(rig.archive)
    yield from _promises_are_kept(rig, sips, archive)
    yield from _one_rdv_and_one_aip_each(rig, sips, archive)
    yield from _no_stray_file(rig, archive)
    yield from _journal_is_whole(rig, sips)


def _hashes(root):
    """By folder, then by name."""
    found = defaultdict(dict)
    for path in root.rglob("*"):
        if path.is_file() and path.parent != root:
            found[path.parent.relative_to(root).as_posix()][path.name] = hashlib.sha256(path.read_bytes()).hexdigest()
    return dict(found)


def _promises_are_kept(rig, sips, archive):
    for uuid, promise in rig.load.promises.items():
        sip = sips.get(uuid)
        if (sip is None) != (uuid in rig.disposed):
            yield f"{uuid} {'was not disposed of' if sip else 'is lost'}"
        elif sip and sip.state != ("NOT_VALIDATED" if promise.kind == INVALID else "ARCHIVED"):
            yield f"{uuid}, sent as {promise.kind}, ended {sip.state}: {sip.reason}"
        elif sip and not promise.hashes <= set(archive.get(sip.folder, {}).values()):
            yield f"{uuid} lacks a file that was sent"


def _one_rdv_and_one_aip_each(rig, sips, archive):
    """This takes in the SIPs whose receipt never reached the client."""
    register = rig.rows("SELECT year, number, sip::text, rdv_sha256 FROM ingest_registerentry ORDER BY year, number")
    for year, count in Counter(entry.year for entry in register).items():
        if [entry.number for entry in register if entry.year == year] != list(range(1, count + 1)):
            yield f"the register of {year} has a gap"
    if Counter(entry.sip for entry in register) != Counter([*sips, *rig.disposed]):
        yield "the register does not have exactly one line for each SIP"
    for entry in register:
        if entry.sip in sips and archive.get(sips[entry.sip].folder, {}).get("rdv.xml.p7m") != entry.rdv_sha256:
            yield f"the RdV of {entry.sip} is not the one that was registered"
    if {folder for folder, files in archive.items() if "rdv.xml" in files} != {sip.folder for sip in sips.values()}:
        yield "the archive does not have exactly one RdV for each SIP"

    aips = rig.rows("SELECT sip::text, folder, number, version FROM aip_aip ORDER BY version")
    if Counter(aip.sip for aip in aips) != Counter(uuid for uuid, sip in sips.items() if sip.code == "000"):
        yield "the catalogue does not have exactly one AIP for each valid SIP"
    if {folder for folder, files in archive.items() if "aip.xml" in files} != {aip.folder for aip in aips}:
        yield "the archive's AIPs are not those of the catalogue"
    versions = defaultdict(list)
    for aip in aips:
        versions[aip.number].append(aip.version)
    yield from (
        f"{key} has versions {found}" for key, found in versions.items() if found != list(range(1, len(found) + 1))
    )


def _no_stray_file(rig, archive):
    replica = _hashes(rig.replica)
    yield from (
        f"{f} differs in the replica" for f in archive.keys() | replica.keys() if archive.get(f) != replica.get(f)
    )
    closed = dict(rig.rows("SELECT path, record_sha256 FROM storage_holding WHERE state <> 'leaving'"))
    for folder in archive.keys() | closed.keys():
        files = dict(archive.get(folder, {}))
        if files.pop("record.json", None) != closed.get(folder, ""):
            yield f"{folder} is stray, lost or unfinished"
        elif files != {name: file["sha256"] for name, file in _record(rig, folder)["files"].items()}:
            yield f"{folder} does not hold what its record lists"


def _record(rig, folder):
    return json.loads((rig.archive / folder / "record.json").read_bytes())


def _journal_is_whole(rig, sips):
    events = defaultdict(list)
    for event in rig.rows("SELECT subject::text, action, outcome FROM journal_event ORDER BY at, id"):
        events[event.subject].append(event)
    for uuid, sip in sips.items():
        if not sip.finished_at:
            yield f"{uuid} is set aside: {sip.reason}"
            continue
        expected = [*_UP_TO_THE_RDV, *(_AFTER_IT if sip.code == "000" else ())]
        if sip.hierarchy == "M":
            expected.insert(1, "PROCESS")
        if (done := [e.action for e in events[uuid] if e.outcome == "COMPLETE" and e.action.isupper()]) != expected:
            yield f"the journal of {uuid} has {done}"
        # A record is written once, so it lacks the faults of later attempts to copy it.
        kept = _record(rig, sip.folder)["data"]["journal"]
        if [event["action"] for event in kept if event["outcome"] == "COMPLETE" and event["action"].isupper()] != done:
            yield f"the archive's journal of {uuid} is not the database's"
    links = rig.rows("SELECT previous, digest FROM journal_link ORDER BY id")
    if [link.previous for link in links] != ["", *(link.digest for link in links)][: len(links)]:
        yield "the journal's chain is broken"
    placed = "SELECT unnest(events) FROM journal_link UNION ALL SELECT event FROM journal_unlinked"
    ((every, chained),) = rig.rows(
        f"SELECT ARRAY(SELECT id FROM journal_event ORDER BY 1) AS every, ARRAY({placed} ORDER BY 1) AS chained"
    )
    if every != chained:
        yield "an event is not in the chain exactly once"
