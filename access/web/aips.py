"""Visualizza AIP."""

import functools
import operator
from collections import defaultdict
from dataclasses import dataclass
from uuid import UUID

from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render

from access import delivery
from access.search.finding import LARGE_COLUMNS
from access.web import file_list
from access.web.base import AccessView
from access.web.forms import STANDARD_LABELS
from aip.contents import Part
from aip.disposal import retention
from aip.keys import Key, Kind
from aip.models import Aip, AipQuerySet
from aip.verification import signatories, wording
from aip.verification.findings import Rejected
from digip.storage import reading
from digip.storage.scratch import scratch_folder

FILES_A_PAGE = 50
MOST_SHOWN = 200
"""Of metadata, versions and linked units."""
_MOST_VALUES = 20
_LARGEST_SEAL_EXAMINED = 8 * 1024**2


@dataclass(frozen=True, slots=True)
class Metadata:
    label: str
    values: list[str]
    left_out: int


class AipView(AccessView):
    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        aip = self.aip(uuid)
        visible = Aip.objects.visible_to(self.user).defer(*LARGE_COLUMNS)
        versions = list(visible.with_key(aip.producer_id, aip.kind, aip.key).order_by("-pk")[:MOST_SHOWN])
        items, metadata = file_list.items(aip), _metadata(aip)
        documents = Paginator([item for item in items if item.is_document], FILES_A_PAGE)
        with_files = {item.entry.document for item in items}
        seal = _seal(items)
        context = {
            "aip": aip,
            "versions": versions,
            "record": retention.of(aip),
            "present": next((each for each in versions if each.is_latest and each.urn == aip.urn), None),
            "files": documents.get_page(request.GET.get("files")),
            "without_files": [each for each in aip.documents if each.number not in with_files][:MOST_SHOWN],
            "evidence": [item for item in items if not item.is_document][-MOST_SHOWN:],
            "metadata": metadata[:MOST_SHOWN],
            "metadata_left_out": len(metadata[MOST_SHOWN:]),
            "links": _links(aip, visible),
            "seal": seal,
            "examines_seal": seal and seal.entry.size <= _LARGEST_SEAL_EXAMINED,
        }
        delivery.note_view(aip, self.user)
        return render(request, "access/aip.html", context)


class SealView(AccessView):
    """Reads the seal from the archive and checks it. The AIP's page loads this part when it opens."""

    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        aip = self.aip(uuid)
        seal = _seal(file_list.items(aip))
        if not seal or seal.entry.size > _LARGEST_SEAL_EXAMINED:
            raise Http404
        try:
            envelope, index = (reading.read(entry.key, entry.sha256) for entry in (seal.entry, aip.index_entry))
            with scratch_folder() as scratch:
                sealed = signatories.checker(aip.index_urn, scratch).examine(seal.name, envelope)
            signings = sealed.signings if sealed.content == index else ()
        except (Rejected, reading.Damaged):
            signings = ()
        sentences = [line for each in signings for line in wording.signing(each)]
        return render(request, "access/seal.html", {"sentences": sentences})


def _seal(items: list[file_list.Item]) -> file_list.Item | None:
    return next((item for item in items if item.entry.part == Part.SEAL), None)


def _metadata(aip: Aip) -> list[Metadata]:
    labels = {name: str(label.text) for name, label in STANDARD_LABELS.items()}
    labels.update(aip.typology.labels.values_list("name", "label") if aip.typology else ())
    values = defaultdict(list)
    for name, value in aip.metadata:
        values[name].append(value)
    return [
        Metadata(labels.get(name, name), each[:_MOST_VALUES], len(each[_MOST_VALUES:])) for name, each in values.items()
    ]


def _links(aip: Aip, visible: AipQuerySet) -> list[tuple[Key, str, Aip | None]]:
    """A unit that the reader may not see looks like one that has not arrived."""
    links = [
        (Key(link["number"], link["year"], link["register"]), link["description"]) for link in aip.links[:MOST_SHOWN]
    ]
    keyed = (Aip.objects.with_key(aip.producer_id, Kind.UNIT, key) for key, _ in links)
    present = {each.key: each for each in visible.heads() & functools.reduce(operator.or_, keyed, Aip.objects.none())}
    return [(key, description, present.get(key)) for key, description in links]
