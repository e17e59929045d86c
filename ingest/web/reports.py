"""The RdV and the log of a SIP as PDF, for people to read. The RdV that counts is the XML."""

import datetime

from digip import xmltools
from digip.journal import events
from digip.producers.models import Severity
from digip.web.pdf import PdfReport
from digip.xmltools import Element
from ingest import layout
from ingest.models import VALID, Sip
from ingest.reports import stored_files


def rdv(sip: Sip) -> PdfReport | None:
    """Drawn from the stored RdV, not from the catalogue, so that the two cannot disagree. None until it is ready."""
    served, xml = stored_files.rdv(sip), stored_files.read(sip, layout.RDV)
    if not (served and xml):
        return None
    root, original = xmltools.parse(xml), served[0]
    code = _text(root, "SIP/CodiceEsitoRegole")
    report = PdfReport("Rapporto di versamento", _text(root, "SoggettoProduttore"))
    report.facts(
        [
            ("Esito", f"{'POSITIVO' if code == VALID else 'NEGATIVO'}, codice {code}"),
            ("Descrizione", _text(root, "SIP/DescrizioneEsitoRegole")),
            ("Riferimento temporale", datetime.datetime.fromisoformat(_text(root, "RiferimentoTemporale"))),
            ("Protocollo", sip.findings.get("protocol", {}).get("segnatura")),
            ("Nome del SIP", _text(root, "SIP/NomeDelSIP")),
            ("Oggetto", _text(root, "SIP/Oggetto")),
            ("UUID del SIP", _text(root, "SIP/Uuid")),
            ("Hash dell’indice", _text(root, "SIP/Hash")),
        ]
    )
    report.heading("Regole")
    report.table(
        ("Regola", "Gravità", "Esito", "Messaggio"), map(_rule, root.iterfind("SIP/*/PROCESSO")), (5, 2.4, 2.8, 10)
    )
    if files := root.findall("SIP/File"):
        report.heading("File")
        report.table(("ID e nome", "Hash", "Verifica della firma"), map(_file, files), (1, 1.1, 1))
    report.heading("Originale")
    report.paragraph("Questa è una copia di lettura, non firmata. Fa fede il rapporto originale:")
    report.facts([("File", original.path), ("SHA-256", original.sha256)])
    return report


def log(sip: Sip) -> PdfReport:
    report = PdfReport("Log del versamento", sip.producer.name)
    report.facts(
        [
            ("Nome del SIP", sip.name),
            ("Chiave", sip.key),
            ("Tipo", sip.hierarchy),
            ("Oggetto", sip.subject),
            ("UUID del SIP", sip.uuid),
            ("Ricevuto", sip.received_at),
            ("Canale", sip.origin),
            ("Stato", f"{sip.state} / {sip.transition}"),
            ("UUID dell’AIP", sip.aip_id),
        ]
    )
    report.heading("Passaggi")
    history = events.history(sip.uuid).exclude(action__in=("view", "download"))
    rows = history.values_list("at", "action", "outcome", "actor", "message")
    report.table(("Data e ora", "Stato", "Transizione", "Utente", "Messaggio"), rows, (3.7, 3.3, 2.5, 2.5, 7))
    return report


def _text(element: Element, path: str) -> str:
    return element.findtext(path, "")


def _rule(rule: Element) -> tuple[str, ...]:
    result = "superata" if _text(rule, "esitoRule") == "true" else "non superata"
    severity = "bloccante" if _text(rule, "tipoRule") == Severity.ERROR else "avviso"
    return _text(rule, "nomeRule"), severity, result, _text(rule, "messaggio")


def _file(file: Element) -> tuple[str, ...]:
    name = f"{_text(file, 'Id')}\n{_text(file, 'VerificaFirma/FileName_origine')}"
    return name, _text(file, "Hash"), _text(file, "VerificaFirma/DescrizioneVerificaDocumentoFirmato")
