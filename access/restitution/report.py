"""The report that goes with the request to hand an archive back: its packages and their size, by typology."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass

from django.conf import settings
from django.db.models import Count, Sum
from django.template.defaultfilters import filesizeformat
from django.utils import timezone, translation
from django.utils.formats import number_format

from access.restitution.models import Restitution
from aip.custody import absences
from aip.models import Aip
from digip.producers.models import Producer
from digip.web import csv

NO_TYPOLOGY = "Senza tipologia (serie)"
_HEADER = ("Tipologia documentaria", "Pacchetti di archiviazione", "Dimensione in byte")


@dataclass(frozen=True, slots=True)
class Line:
    typology: str
    count: int
    size: int


@dataclass(frozen=True, slots=True)
class HoldingsReport:
    producer: Producer
    lines: tuple[Line, ...]
    at: datetime.datetime
    note: str
    losses: str = ""

    @property
    def total(self) -> Line:
        return Line("Totale", sum(line.count for line in self.lines), sum(line.size for line in self.lines))

    def as_csv(self) -> Iterator[bytes]:
        """One row a typology and no total, so that a column adds up."""
        agreement = (self.producer.name, self.producer.agreement_ends)
        rows = ((*agreement, line.typology, line.count, line.size) for line in self.lines)
        return csv.chunks(("Soggetto produttore", "Scadenza della convenzione", *_HEADER), rows)

    def as_pdf(self) -> bytes:
        from digip.web import pdf  # slow to import

        producer, document = self.producer, pdf.PdfReport("Report di restituzione dell'archivio", self.producer.name)
        document.facts(
            [
                ("Soggetto produttore", producer.name),
                ("Ambiente, ente, struttura", f"{producer.ambiente}, {producer.ente}, {producer.struttura}"),
                ("Scadenza della convenzione", producer.agreement_ends or "non indicata"),
                ("Conservatore", settings.CONSERVATOR_NAME),
                ("Situazione al", self.at),
            ]
        )
        document.heading("Pacchetti per tipologia")
        with translation.override("it"):
            rows = [
                (line.typology, _grouped(line.count), _grouped(line.size), filesizeformat(line.size))
                for line in (*self.lines, self.total)
            ]
        document.table((*_HEADER, "Dimensione"), rows, (3, 2, 2, 1.3))
        document.paragraph(self.note)
        if self.losses:
            document.heading("Pacchetti mancanti")
            document.paragraph(self.losses)
        return document.render()


def losses_of(producer: Producer) -> str:
    """Empty unless its elenchi or serie list what the archive no longer has."""
    if not (missing := absences.of(producer)):
        return ""
    return (
        f"L'archivio non è completo. Voci di elenchi e serie senza il loro pacchetto né un ordine di scarto: "
        f"{len(missing)}. Le riporta il rapporto di verifica dell'integrità."
    )


def of_archive(producer: Producer) -> HoldingsReport:
    groups = Aip.objects.filter(producer=producer).values_list("typology__name").order_by("typology__name")
    lines = (Line(name or NO_TYPOLOGY, *figures) for name, *figures in groups.annotate(Count("pk"), Sum("size")))
    note = "Ogni versione di un'unità è un pacchetto. La dimensione è quella dei file contenuti nei pacchetti."
    return HoldingsReport(producer, tuple(lines), timezone.now(), note, losses_of(producer))


def of_export(restitution: Restitution) -> HoldingsReport:
    groups = restitution.packages.values_list("typology").order_by("typology")
    lines = (Line(*group) for group in groups.annotate(Count("pk"), Sum("size")))
    note = f"Pacchetti consegnati nella cartella {restitution.folder_name}. La dimensione è quella dei file ZIP."
    return HoldingsReport(restitution.producer, tuple(lines), timezone.now(), note, losses_of(restitution.producer))


def _grouped(number: int) -> str:
    return number_format(number, force_grouping=True)
