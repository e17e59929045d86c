"""The demo's SIPs. The last two units are wrong on purpose, to show a negative RdV and the Cestino."""

from collections.abc import Iterator
from pathlib import Path
from string import Template
from typing import NamedTuple

from django.utils import timezone

from digip import seal
from digip.web.pdf import PdfReport
from ingest.client import outgoing
from ingest.client.outgoing import Account, Details, OutgoingSip

HERE = Path(__file__).parent
_TYPOLOGIES = {"PG": "Documento protocollato", "DET": "Determina"}


class Sample(NamedTuple):
    key: str
    org_unit: str
    subject: str
    files: tuple[str, ...]
    correspondent: str = "Impresa di prova srl"
    amount: str = ""


_UNITS = (
    Sample("PG-1", "TEC", "Preventivo per il tetto della scuola primaria", ("preventivo.pdf", "computo.pdf")),
    Sample("DET-1", "TEC", "Affidamento dei lavori al tetto della scuola", ("determina.pdf.p7m",), amount="46200"),
    Sample("DET-2", "RAG", "Contributi alle attività sportive", ("determina.pdf",), "Associazioni varie", "7300"),
    Sample("PG-2", "SEG", "Convocazione del consiglio comunale", ("convocazione.pdf",), "Consiglieri"),
    Sample("DET-3", "RAG", "Liquidazione di una fattura (formato non ammesso)", ("nota.txt",), amount="980"),
    Sample("PG-2", "SEG", "Convocazione del consiglio (chiave ripetuta)", ("convocazione.pdf",), "Consiglieri"),
)


def document(path: Path, subject: str) -> Path:
    report = PdfReport(subject, "Comune di Esempio")
    report.paragraph("Documento di esempio, senza alcun valore.")
    data = subject.encode() if path.suffix == ".txt" else report.render()
    path.write_bytes(seal.current().cades(data) if path.suffix == ".p7m" else data)
    return path


def all_sips(folder: Path, account: Account | None) -> Iterator[OutgoingSip]:
    """Send each before asking for the next: they share file names."""
    for key, unit, subject, names, correspondent, amount in _UNITS:
        register, number = key.split("-")
        details = Details(
            number=number,
            register=register,
            typology=_TYPOLOGIES[register],
            subject=subject,
            org_unit=unit,
            specific_data=(("Corrispondente", correspondent), ("Importo", amount)),
        )
        yield outgoing.from_files([document(folder / name, subject) for name in names], details, account)
    document(folder / "visto.pdf", "Visto di regolarità contabile")
    for name in ("modification.xml", "fascicolo.xml"):
        index = folder / name
        index.write_text(Template((HERE / name).read_text("utf-8")).substitute(year=timezone.localdate().year), "utf-8")
        yield outgoing.from_index(index, [])
