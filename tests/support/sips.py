"""Builds SIPs for tests and benchmarks: files, the three indexes, and the request that carries them."""

import base64
import hashlib
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from xml.sax.saxutils import escape

BOUNDARY = "digip-test-boundary-51c0"
CONTENT_TYPE = f"multipart/form-data; boundary={BOUNDARY}"
YEAR, REGISTER = 2026, "DET"


@dataclass(frozen=True)
class File:
    id: str
    name: str
    data: bytes
    format: str = ""
    """By default, the name's extension."""
    hash: str = ""
    """By default, the true SHA-256."""

    @property
    def sha256(self):
        return hashlib.sha256(self.data).hexdigest()


@dataclass(frozen=True)
class Versatore:
    ambiente: str = "DIGIP"
    ente: str = "comune_test"
    struttura: str = "aoo_test"
    user: str = "app"


APP = Versatore()


def fresh():
    return uuid.uuid4().hex[:12]


def pdf(text="", size=0):
    """A valid one-page PDF, different at each call, padded to about `size` bytes."""
    content = b"BT /F1 14 Tf 72 760 Td <%s> Tj ET\n%%%s" % (
        f"{text} {fresh()}".encode("latin-1", "replace").hex().encode(),
        b"." * size,
    )
    objects = (
        b"<< /Type /Catalog /Pages 2 0 R >>",
        b"<< /Type /Pages /Count 1 /Kids [3 0 R] >>",
        b"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 595 842] /Contents 4 0 R"
        b" /Resources << /Font << /F1 5 0 R >> >> >>",
        b"<< /Length %d >>\nstream\n%s\nendstream" % (len(content), content),
        b"<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>",
    )
    body, offsets = bytearray(b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n"), []
    for number, source in enumerate(objects, 1):
        offsets.append(len(body))
        body += b"%d 0 obj\n%s\nendobj\n" % (number, source)
    table = b"xref\n0 6\n0000000000 65535 f \n" + b"".join(b"%010d 00000 n \n" % offset for offset in offsets)
    return bytes(body) + table + b"trailer\n<< /Size 6 /Root 1 0 R >>\nstartxref\n%d\n%%%%EOF\n" % len(body)


def pdfs(count=2, size=0):
    return [File(f"F{n}", f"documento-{n}.pdf", pdf(size=size)) for n in range(1, count + 1)]


def tags(**values):
    """An element with escaped text for each keyword that is not None."""
    return "".join(f"<{name}>{escape(str(value))}</{name}>\n" for name, value in values.items() if value is not None)


def block(name, *children):
    """An element around ready XML; nothing if there is none."""
    return f"<{name}>\n{''.join(children)}</{name}>\n" if any(children) else ""


def component(file: File, version="1.6", extra=""):
    latest = version == "1.6"
    return block(
        "Componente",
        tags(ID=file.id, OrdinePresentazione=1, TipoComponente="Contenuto", TipoSupportoComponente="FILE"),
        tags(NomeComponente=file.name, FormatoFileVersato=file.format or file.name.rpartition(".")[2].upper()),
        tags(HashVersato=file.hash or file.sha256, Algoritmo="SHA-256" if latest else None),
        extra,
        tags(ModalitaDiFormazione="a", VersioneDelDocumento=1) if latest else "",
    )


def document(tag, identifier, components, document_type, description=None, data=None):
    return block(
        tag,
        tags(IDDocumento=identifier, TipoDocumento=document_type),
        block("ProfiloDocumento", tags(Descrizione=description)),
        block("DatiSpecifici", tags(**data or {})),
        block("StrutturaOriginale", block("Componenti", components)),
    )


def unit(
    number: str,
    files: Sequence[File],
    *,
    year=YEAR,
    register=REGISTER,
    versatore=APP,
    version="1.6",
    typology="Determina",
    subject="Impegno di spesa per la manutenzione",
    date="2026-03-02",
    confidential=False,
    retention_years=None,
    org_unit=None,
    classification="1.4",
    fascicolo=None,
    sender=None,
    specific_data: Mapping[str, str] | None = None,
    document_data: Mapping[str, str] | None = None,
    links: Iterable[str] = (),
    annessi: Sequence[File] = (),
    annotazioni: Sequence[File] = (),
):
    """The first file is the main document and the others are allegati. Before 1.6, Allegato 5 is left out."""
    latest = version == "1.6"

    def documents(tag, these):
        return [document(tag, f"DOC-{f.id}", component(f, version), typology, data=document_data) for f in these]

    folder = tags(Identificativo=fascicolo, Oggetto="Lavori", TipoAggregazione="Fascicolo" if latest else None)
    fingerprint = tags(Impronta=base64.b64encode(bytes.fromhex(files[0].sha256)).decode(), Algoritmo="SHA-256")
    mittente = block("Mittente", tags(TipoRuolo="Mittente"), block("PG", tags(DenominazioneOrganizzazione=sender)))
    software = block("Produttore", tags(TipoRuolo="Produttore"), block("SW", tags(DenominazioneSistema="App")))
    return _index(
        "UnitaDocumentaria",
        _header(
            version,
            versatore,
            _key("Chiave", number, year, register),
            tags(TipologiaUnitaDocumentaria=typology, CodiceUnitaOrganizzativa=org_unit),
        ),
        block(
            "ProfiloArchivistico",
            block(
                "FascicoloPrincipale",
                tags(Classifica=classification, Descrizione="Amministrazione" if latest else None),
                block("Fascicolo", folder) if fascicolo else "",
            ),
        ),
        block(
            "ProfiloUnitaDocumentaria",
            tags(Oggetto=subject, Data=date, Riservato=str(confidential).lower() if latest or confidential else None),
            tags(TempoDiConservazione=retention_years),
        ),
        block(
            "IdUnitaDocumentaria", block("ImprontaCrittograficaDelDocumento", fingerprint), tags(Identificativo=number)
        )
        if latest
        else "",
        _registration(number, register) if latest else "",
        block("Soggetti", block("Ruolo", mittente if sender else software)) if sender or latest else "",
        block("DatiSpecifici", tags(**specific_data or {})),
        block(
            "DocumentiCollegati",
            *(
                block(
                    "DocumentoCollegato",
                    _key("ChiaveCollegamento", link, year, register),
                    tags(DescrizioneCollegamento="Precedente"),
                )
                for link in links
            ),
        ),
        tags(NumeroAllegati=len(files) - 1, NumeroAnnessi=len(annessi), NumeroAnnotazioni=len(annotazioni)),
        *documents("DocumentoPrincipale", files[:1]),
        block("Allegati", *documents("Allegato", files[1:])),
        block("Annessi", *documents("Annesso", annessi)),
        block("Annotazioni", *documents("Annotazione", annotazioni)),
    )


def modification(
    number: str,
    files: Sequence[File] = (),
    *,
    year=YEAR,
    register=REGISTER,
    versatore=APP,
    version="1.6",
    role="Annesso",
    document_id="DOC-M",
    document_type="Determina",
    description=None,
    change=None,
    document_data: Mapping[str, str] | None = None,
):
    """With no files, a METADATI modification. `change` is the TipoModifica, such as "Annullamento"."""
    no_file = tags(ID="M1", OrdinePresentazione=1, TipoComponente="Contenuto", TipoSupportoComponente="METADATI")
    components = "".join(component(file, version) for file in files) or block("Componente", no_file)
    return _index(
        "UnitaDocAggAllegati",
        _header(version, versatore, _key("Chiave", number, year, register)),
        block("TracciatureModificheUnitaDocumentaria", tags(TipoModifica=change)),
        document(role, document_id, components, document_type, description, document_data),
    )


def fascicolo(
    key: str,
    numbers: Iterable[str] = (),
    *,
    year=YEAR,
    register=REGISTER,
    versatore=APP,
    version="2.0",
    typology="Fascicolo",
    subject="Manutenzione della scuola",
    identifier=None,
    org_unit=None,
    opened="2026-01-15",
    closed=None,
    retention_years=9999,
    specific_data: Mapping[str, str] | None = None,
    sub_fascicoli: Mapping[str, Iterable[str]] | None = None,
    fascicoli: Iterable[str] = (),
):
    """Lists the units `numbers`; a repertorio lists `fascicoli`."""

    def aggregation(tag, name, units, others=(), data=None):
        listed = [_key("Chiave", n, year, register) for n in units] + [tags(IdAggregazione=other) for other in others]
        return block(
            tag,
            block("IdAgg", tags(TipoAggregazione="Serie Di Fascicoli" if others else "Fascicolo", IdAggregazione=name)),
            tags(TipologiaFascicolo="affare"),
            block("ChiaveDescrittiva", tags(Oggetto=subject)),
            block("Classificazione", tags(IndiceDiClassificazione="6.5", Descrizione="Edilizia", Progressivo=1)),
            block("DatiSpecifici", tags(**data or {})),
            block("IndiceDocumenti", "\n", *listed),
        )

    subs = [aggregation("AggregazioneSecondaria", name, units) for name, units in (sub_fascicoli or {}).items()]
    return _index(
        "UnitaArchivistica",
        _header(
            version, versatore, tags(Chiave=key, TipologiaUnitaArchivistica=typology, CodiceUnitaOrganizzativa=org_unit)
        ),
        block(
            "ProfiloAggregazione",
            aggregation("AggregazionePrincipale", identifier or key, numbers, list(fascicoli), specific_data),
            block("AggregazioniSecondarie", *subs),
        ),
        tags(DataApertura=opened, DataChiusura=closed, TempoDiConservazione=retention_years),
        tags(DataCreazioneIndiceSIP="2026-03-02T09:30:00"),
    )


def part(name: str, content: str | bytes, disposition: bytes = b"", headers: bytes = b""):
    """One part of a body. `disposition` follows the name, as in `; filename="a.pdf"`; `headers` are whole lines."""
    data = content.encode() if isinstance(content, str) else content
    return b'Content-Disposition: form-data; name="%s"%s\r\n%s\r\n%s' % (name.encode(), disposition, headers, data)


def file_part(file: File):
    return part(file.id, file.data, b'; filename="%s"' % file.name.encode())


def join(parts: Iterable[bytes]):
    line = b"--" + BOUNDARY.encode()
    return b"".join(b"%s\r\n%s\r\n" % (line, each) for each in parts) + line + b"--\r\n"


def body(index: str | bytes, files: Iterable[File] = (), *, user="app", password="secret", version="1.6"):
    """A whole request, to send with `CONTENT_TYPE`."""
    fields = {"VERSIONE": version, "LOGINNAME": user, "PASSWORD": password, "XMLSIP": index}
    return join([*(part(name, value) for name, value in fields.items()), *map(file_part, files)])


def _index(root, *children):
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + block(root, *children)


def _header(version, who, *rest):
    versatore = tags(Ambiente=who.ambiente, Ente=who.ente, Struttura=who.struttura, UserID=who.user)
    return block("Intestazione", tags(Versione=version), block("Versatore", versatore), *rest)


def simulated(index, value="true"):
    flag = block("Configurazione", tags(SimulaSalvataggioDatiInDB=value))
    return index.replace("</Intestazione>", f"</Intestazione>{flag}")


def _registration(number, register):
    entry = tags(
        TipoRegistro="Repertorio",
        DataRegistrazioneDocumento="2026-03-03",
        NumeroRegistrazioneDocumento=number,
        CodiceRegistro=register,
    )
    return block(
        "DatiDiRegistrazione", tags(TipologiaDiFlusso="I"), block("TipoRegistro", block("Repertorio_Registro", entry))
    )


def _key(tag, number, year, register):
    return block(tag, tags(Numero=number, Anno=year, TipoRegistro=register))
