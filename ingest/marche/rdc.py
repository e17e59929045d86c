"""The Ricevuta di carico. Some clients read every element of a unit's without looking, so none is ever left out."""

from uuid import UUID

from lxml import etree

from digip.localising import iso_time
from digip.xmltools import Element, add, add_all, serialise
from ingest.checks.case import Aspect, Case, Verdict
from ingest.kip import Dialect, Document, DocumentRole, Kip

_OUTCOMES = {True: "POSITIVO", False: "NEGATIVO", None: "NON ESEGUITO"}
_LISTS = {DocumentRole.ALLEGATO: "Allegati", DocumentRole.ANNESSO: "Annessi", DocumentRole.ANNOTAZIONE: "Annotazioni"}


def of_case(case: Case, sip: UUID | None) -> bytes:
    submission = case.submission
    dialect = submission.operation.dialect if submission.operation else case.kip.dialect if case.kip else Dialect.UNIT
    return write(case, dialect, submission.version or case.version, case.kip, sip)


def write(verdict: Verdict, dialect: Dialect, version: str, kip: Kip | None = None, sip: UUID | None = None) -> bytes:
    root = etree.Element("EsitoVersAggAllegati" if dialect is Dialect.MODIFICATION else "EsitoVersamento")
    add_all(
        root,
        Versione=version[:100],
        VersioneXMLChiamata=kip.version[:100] if kip else "",
        IdSIP=sip or "",
        DataVersamento=iso_time(verdict.at),
    )
    refused = bool(verdict.failures)
    add_all(
        add(root, "EsitoGenerale"),
        CodiceEsito=_OUTCOMES[not refused],
        CodiceErrore=verdict.failures[0].code if refused else "---",
        MessaggioErrore=verdict.message,
    )
    add_all(
        add(root, "EsitoChiamataWS"),
        VersioneWSCorretta=_outcome(verdict, Aspect.VERSION),
        CredenzialiOperatore=_outcome(verdict, Aspect.CREDENTIALS),
        FileAttesiRicevuti=_outcome(verdict, Aspect.FILES),
    )
    valid = _outcome(verdict, Aspect.INDEX)
    add_all(add(root, "EsitoXSD"), CodiceEsito=valid, ControlloStrutturaXML=valid)
    _record(root, verdict, dialect, kip if kip and kip.dialect is dialect else None)
    return serialise(root)


def _outcome(verdict: Verdict, *steps: Aspect) -> str:
    results = {verdict.passed.get(step) for step in steps}
    return _OUTCOMES[False if False in results else None if None in results else True]


def _record(root: Element, verdict: Verdict, dialect: Dialect, kip: Kip | None) -> None:
    name = "UnitaArchivistica" if dialect is Dialect.FASCICOLO else "UnitaDocumentaria"
    record = add(root, name)
    if kip and (who := kip.submitter):
        add_all(
            add(record, "Versatore"), Ambiente=who.ambiente, Ente=who.ente, Struttura=who.struttura, UserID=who.user
        )
    if kip and dialect is Dialect.FASCICOLO:
        add(record, "Chiave", kip.key)
    elif kip:
        add_all(add(record, "Chiave"), Numero=kip.key.number, Anno=kip.key.year or "", TipoRegistro=kip.key.register)
    taken = not (verdict.failures or verdict.simulation)
    add_all(record, DataVersamento=iso_time(verdict.at), StatoConservazione="IN_ATTESA_SCHED" if taken else None)
    add_all(
        add(record, f"Esito{name}"),
        CodiceEsito=_outcome(verdict, Aspect.SUBMITTER, Aspect.TYPOLOGY, Aspect.FILES, Aspect.KEY),
        IdentificazioneVersatore=_outcome(verdict, Aspect.SUBMITTER),
        UnivocitaChiave=None if dialect is Dialect.MODIFICATION else _outcome(verdict, Aspect.KEY),
    )
    if dialect is not Dialect.FASCICOLO:
        _documents(record, verdict, dialect, kip)


def _documents(record: Element, verdict: Verdict, dialect: Dialect, kip: Kip | None) -> None:
    key = str(kip.key)[:210] if kip else ""  # an invalid index may hold a key of any length

    def describe(parent: Element, tag: str, document: Document | None) -> None:
        element = add(parent, tag)
        add_all(
            element,
            ChiaveDoc=f"{key}-{document.role}-{document.id}" if document else "",
            IDDocumento=document.id if document else "",
            TipoDocumento=document.type if document else "",
        )
        add_all(
            add(element, "EsitoDocumento"),
            CodiceEsito=_outcome(verdict, Aspect.TYPOLOGY, Aspect.FILES),
            VerificaTipoDocumento=_outcome(verdict, Aspect.TYPOLOGY),
        )

    documents = kip.documents if kip else ()
    if dialect is Dialect.MODIFICATION:
        if documents and documents[0].role in _LISTS:
            describe(record, documents[0].role.capitalize(), documents[0])
        return
    describe(record, "DocumentoPrincipale", documents[0] if documents else None)
    for role, plural in _LISTS.items():
        if listed := [document for document in documents if document.role is role]:
            parent = add(record, plural)
            for document in listed:
                describe(parent, role.capitalize(), document)
