"""The record as a sealed index sums it up: its subject, date, retention, annulment and number of documents."""

import copy
import dataclasses
import datetime
from collections import Counter

from aip.models import Aip
from sincro import model

_OF_A_UNIT = "MetadatiIntegratiPdA"
_SUBJECT, _DATE = "ProfiloUnitaDocumentaria/Oggetto", "ProfiloUnitaDocumentaria/Data"
_COUNTED_AS = {"ANNESSO": "NumeroAnnessi", "ANNOTAZIONE": "NumeroAnnotazioni"}


def composition(aip: Aip) -> dict[str, int]:
    """Its documents beside the main one. A modification with no file brings metadata, not a document."""
    documents, with_files = aip.documents, {entry["document"] for entry in aip.entry_list}
    held = [each for each in documents if each.number in with_files or each.sip == documents[0].sip]
    if held and held[0].role == "PRINCIPALE":
        del held[0]
    count = Counter(_COUNTED_AS.get(each.role, "NumeroAllegati") for each in held)
    return {name: count[name] for name in ("NumeroAllegati", *_COUNTED_AS.values())}


def restated(info: model.MoreInfo | None, aip: Aip) -> model.MoreInfo | None:
    """An earlier version's PVolume metadata, brought up to `aip`. The submitted index in it stays as it came."""
    if info is None or info.embedded[0].tag != _OF_A_UNIT:
        return info
    root = copy.deepcopy(info.embedded[0])
    counts = {f"Composizione/{name}": str(count) for name, count in composition(aip).items()}
    for path, text in {_SUBJECT: aip.subject, _DATE: aip.date.isoformat(), **counts}.items():
        for element in root.iterfind(path):
            element.text = text
    return dataclasses.replace(info, embedded=(root,))


def adopt(aip: Aip, stored: model.Index, planned: model.Index) -> None:
    """Makes `aip` agree with an index that an interrupted attempt wrote, perhaps under other rules or settings."""
    paths = {file.id: file.path for file in stored.files}
    moved = {file.path: paths.get(file.id, file.path) for file in planned.files}
    aip.entry_list = [{**entry, "path": moved.get(entry["path"], entry["path"])} for entry in aip.entry_list]
    aip.subject = stored.volume.description
    for element in (
        each for info in (stored.volume.more_info, stored.process.more_info) if info for each in info.embedded
    ):
        if element.tag == _OF_A_UNIT:
            aip.date = datetime.date.fromisoformat(element.findtext(_DATE, ""))
        elif element.tag == "MetadatiConservazione":
            aip.annulled = element.findtext("Annullato") == "true"
            aip.retention_years = int(element.findtext("AnniConservazione") or 0) or None
