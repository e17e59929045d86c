"""An audit's report: a sealed PDF in the archive, with the whole list of findings beside it."""

from collections.abc import Iterator
from typing import Any
from uuid import uuid4

from django.conf import settings
from django.template.defaultfilters import filesizeformat
from django.utils import timezone, translation

from aip.custody.models import Audit, Finding
from digip import seal
from digip.journal import events
from digip.storage import folders, records, stores
from digip.storage.scratch import scratch_folder
from digip.web import csv

KIND = "audit"
JOURNALLED = "Verifica di integrità di"
"""How the journal's line about a report begins."""
PDF, SEALED, LIST = "report.pdf", "report.pdf.p7m", "findings.csv"

_KEPT = (
    *("started_at", "finished_at", "repairs", "phase", "folders", "files", "size", "events"),
    *("damaged", "repaired", "unchecked", "evidence"),
)
_MOST_PRINTED = 200
_MOST_AIPS = 10
_METHOD = (
    "Ogni file di ogni copia è stato letto per intero e confrontato con l'impronta dell'indice sigillato o, per i file "
    "che nessun indice elenca, con quella del record della sua cartella. Sono stati verificati i sigilli e la catena "
    "delle impronte del giornale, e sono stati cercati i file estranei. Per ogni riga degli elenchi, delle serie, del "
    "giornale e del registro è stato cercato il pacchetto, o l'ordine che lo ha scartato. La verifica riguarda "
    "l'integrità dei byte: i documenti non sono stati aperti."
)


@translation.override("it")
def issue(audit: Audit) -> None:
    """Finishes the audit."""
    audit.finished_at, audit.obstacle = timezone.now(), ""
    with scratch_folder() as scratch, folders.writing(folders.dated_path(folders.SERVICE, uuid4()), KIND) as folder:
        header = ["Rilevato", "Anomalia", "Copia", "File", "Dettaglio", "AIP", "Riparato", "Messo da parte in"]
        with (scratch / LIST).open("wb") as stream:
            stream.writelines(csv.chunks(header, _lines(audit)))
        pdf = folder.put(PDF, _pdf(audit, folder.put_file(LIST, scratch / LIST).sha256))
        folder.put(SEALED, seal.current().cades(pdf))
        audit.evidence = {name: {"key": folder.key(name), "sha256": file.sha256} for name, file in folder.files.items()}
        message = f"{JOURNALLED} {audit.folders} cartelle: {audit.verdict.label}."
        event = events.record(audit.uuid, "audit", message, outcome="ERROR" if audit.damaged else "COMPLETE")
        kept = {name: getattr(audit, name) for name in _KEPT}
        folder.close({"uuid": audit.uuid, **kept, "journal": [events.describe(event)]})
        audit.save()


def restore(data: dict[str, Any]) -> None:
    audit, _ = Audit.objects.update_or_create(uuid=data["uuid"], defaults=records.field_values(Audit, data, _KEPT))
    events.restore(audit.uuid, data["journal"])


def _lines(audit: Audit) -> Iterator[list[object]]:
    for each in Finding.objects.of(audit).order_by("repaired", "pk").iterator():
        where = [each.copy, each.key, each.detail, " ".join(each.aips)]
        yield [each.found_at, each.get_fault_display(), *where, each.repaired, each.set_aside]


def _pdf(audit: Audit, list_sha256: str) -> bytes:
    from digip.web.pdf import PdfReport

    report = PdfReport("Rapporto di verifica dell'integrità", settings.CONSERVATOR_NAME)
    report.facts(
        [
            ("Esito", audit.verdict.label),
            ("Identificativo", audit.uuid),
            ("Inizio", audit.started_at),
            ("Fine", audit.finished_at),
            ("Copie", "\n".join(map(str, stores.copies()))),
            ("Cartelle", audit.folders),
            ("File letti", f"{audit.files} ({filesizeformat(audit.size)})"),
            ("Eventi del giornale", audit.events),
            ("Anomalie aperte", audit.damaged),
            ("Anomalie riparate", audit.repaired),
            ("Controlli non eseguiti", audit.unchecked),
            ("Sigillo", "Sigillo di prova, senza valore legale" if seal.current().is_trial else seal.current().name),
        ]
    )
    report.heading("Metodo")
    report.paragraph(_METHOD)
    report.heading("Anomalie")
    if shown := list(Finding.objects.of(audit).order_by("repaired", "pk")[:_MOST_PRINTED]):
        report.table(["Anomalia", "File e copia", "AIP", "Riparata"], map(_row, shown), (2, 5.4, 5, 1.3))
        report.paragraph(f"Qui sono riportate al più {_MOST_PRINTED} anomalie; l'elenco completo è in {LIST}.")
    else:
        report.paragraph("Nessuna.")
    report.paragraph(f"Impronta SHA-256 di {LIST}: {list_sha256}")
    return report.render()


def _row(finding: Finding) -> list[object]:
    aips = [*finding.aips[:_MOST_AIPS], *(["…"] if finding.aips[_MOST_AIPS:] else [])]
    return [finding.get_fault_display(), f"{finding.key}\n{finding.copy}", "\n".join(aips), finding.repaired]
