"""The list for the Soprintendenza, the order of removal and the final report. They are evidence, so Italian."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from django.conf import settings
from django.db.models import Count, Max, Min, Sum
from django.template.defaultfilters import filesizeformat
from django.utils import timezone, translation

from aip.disposal.models import Action, Fate, Item, ItemQuerySet, Proposal, Step
from aip.keys import Kind
from aip.models import Aip
from digip import seal
from digip.web import csv

if TYPE_CHECKING:
    from digip.web.pdf import PdfReport

LIST_CSV, LIST_PDF, ORDER, REPORT = "elenco.csv", "elenco.pdf", "ordine.csv", "verbale.pdf"

_KINDS: dict[str, str] = {Kind.UNIT: "Unità documentaria", Kind.FASCICOLO: "Fascicolo"}


def _table(header: Iterable[str], rows: Iterable[csv.Row]) -> bytes:
    return b"".join(csv.chunks(header, rows))


def list_csv(proposal: Proposal) -> bytes:
    header = ("N.", "Tipo", "Chiave", "Tipologia", "Classifica", "Data", "Anni di conservazione")
    rows = (
        (
            *(item.position, _KINDS[item.kind], item, item.typology, item.classification, item.date),
            *(item.retention_years, item.kept_until, item.versions, item.size),
        )
        for item in proposal.items.listed().order_by("position")
    )
    return _table((*header, "Da conservare fino al", "AIP", "Byte"), rows)


def order_csv(proposal: Proposal, removed: Iterable[tuple[Item, Aip]]) -> bytes:
    header = ("Proposta", "Autorizzazione", "N.", "Chiave", "AIP", "Versione", "SIP", "URN dell'indice")
    rows = (
        (
            *(proposal, proposal.reference, item.position, item, aip.uuid, aip.version, aip.sip, aip.index_urn),
            *(aip.algorithm, aip.index_hash),
        )
        for item, aip in removed
    )
    return _table((*header, "Algoritmo", "Impronta dell'indice"), rows)


def list_pdf(proposal: Proposal) -> bytes:
    with translation.override("it"):
        report, listed = _begin("Elenco di scarto", proposal), proposal.items.listed()
        report.paragraph(
            "Il termine decorre dalla fine dell'anno della data o del versamento più recente. Nulla viene eliminato "
            "prima dell'autorizzazione della Soprintendenza (art. 21 del D.Lgs. 42/2004)."
        )
        _summarise(report, "Consistenza", listed)
        _list(report, "Unità proposte per lo scarto", listed)
        return report.render()


def report_pdf(proposal: Proposal) -> bytes:
    with translation.override("it"):
        report, steps = _begin("Verbale di scarto", proposal), list(Step.objects.filter(subject=proposal.uuid))
        removed, kept = proposal.items.filter(fate=Fate.REMOVED), proposal.items.filter(fate=Fate.KEPT)
        remains = removed.with_remains().order_by("position")
        report.facts(
            [
                ("Autorizzazione", f"{proposal.reference} del {proposal.authorised_on:%d/%m/%Y}, {proposal.authority}"),
                ("Approvato da", proposal.approver_name),
                ("Redatto il", csv.cell(timezone.now())),
                ("Unità scartate", removed.count()),
                ("Unità mantenute", kept.count()),
            ]
        )
        if any(step.action == Action.REPORT for step in steps):
            report.paragraph("Questo verbale aggiorna il precedente, che resta conservato.")
        if remains:
            report.heading("Copie non distrutte")
            report.paragraph(
                "Queste unità non sono più consultabili, ma i loro file esistono ancora dove indicato. "
                "Il sistema riprova ogni giorno, e ne darà atto con un nuovo verbale."
            )
            report.table(("N.", "Chiave", "Copia e motivo"), ((i.position, i, i.remains) for i in remains), (1, 4, 9))
        elif removed.exists():
            report.paragraph("I file delle unità scartate sono stati eliminati dall'archivio e da ogni sua replica.")
        report.paragraph("Il verbale non riguarda i backup esterni al sistema, né le copie già consegnate.")
        if seal.current().is_trial:
            report.paragraph("Il sigillo apposto è di prova e non ha valore legale.")
        _summarise(report, "Consistenza dello scarto", removed)
        _list(report, "Unità scartate", removed)
        if kept.exists():
            report.heading("Unità mantenute")
            reasons = ((item.position, item, item.get_obstacle_display()) for item in kept.order_by("position"))
            report.table(("N.", "Chiave", "Motivo"), reasons, (1, 4, 9))
        report.heading("Atti, con l'impronta SHA-256 dei loro documenti")
        report.table(("Data", "Utente", "Atto"), map(_act, steps), (3, 2, 10))
        return report.render()


def _act(step: Step) -> tuple[str, str, str]:
    lines = (step.message, *(f"{file.path}\n{file.sha256}" for file in step.files))
    return csv.cell(step.at), step.actor, "\n".join(lines)


def _begin(title: str, proposal: Proposal) -> "PdfReport":
    from digip.web.pdf import PdfReport

    report = PdfReport(f"{title} {proposal}", proposal.producer.name)
    report.facts(
        [
            ("Identificativo", proposal.uuid),
            ("Conservatore", settings.CONSERVATOR_NAME),
            ("Proposto da", f"{proposal.proposer_name}, il {timezone.localdate(proposal.created_at):%d/%m/%Y}"),
            ("Motivazione", proposal.grounds),
        ]
    )
    return report


def _summarise(report: "PdfReport", title: str, items: ItemQuerySet) -> None:
    groups = items.values_list("typology").annotate(Min("date"), Max("date"), Count("pk"), Sum("size"))
    if rows := [
        (name, f"{csv.cell(first)} – {csv.cell(last)}", count, filesizeformat(size))
        for name, first, last, count, size in groups.order_by("typology")
    ]:
        report.heading(title)
        report.table(("Tipologia", "Estremi cronologici", "Unità", "Dimensione"), rows, (4, 4, 2, 2))


def _list(report: "PdfReport", title: str, items: ItemQuerySet) -> None:
    if rows := [
        (i.position, i, i.typology, i.classification, csv.cell(i.date), i.retention_years, i.kept_until, i.versions)
        for i in items.order_by("position")
    ]:
        report.heading(title)
        header = ("N.", "Chiave", "Tipologia", "Classifica", "Data", "Anni", "Fino al", "AIP")
        report.table(header, rows, (1.4, 5, 4, 2.2, 2.6, 1.3, 1.7, 1.2))
