"""Wrote `misread-1.0.0.tar.xz`: an archive of the records that release 1.0.0 misread, and of some that it did not.

Copy it into `tests/` of a checkout of that release, and give it to pytest there.
"""

import tarfile

from django.conf import settings

from digip.producers.models import Typology
from ingest.models import Sip
from tests.support import flusso, sips
from tests.support.ingest import (
    MODIFY_FASCICOLO,
    SUBMIT_FASCICOLO,
    accepted,
    advance,
    archive,
    archive_modification,
    archive_unit,
    post,
)
from tests.support.producers import PASSWORD, make_user


def sincro(producer, key, metadata, **options):
    more = flusso.embedded(f"<M><TipologiaDocumentale>Determina</TipologiaDocumentale>{metadata}</M>")
    package = flusso.sincro_package(key, {"atto.pdf": sips.pdf()}, more=more, **options)
    flusso.deposit(producer, package, f"{sips.fresh()}.zip")
    assert advance(Sip.objects.filter(number=key).latest("pk")).aip


def labelled_latin_1(number, declared, subject, description):
    files = sips.pdfs(1)
    index = sips.unit(number, files, subject=subject).replace('"UTF-8"', f'"{declared}"')
    profile = f"</TipoDocumento><ProfiloDocumento><Descrizione>{description}</Descrizione></ProfiloDocumento>"
    label = b"Content-Type: application/xml; charset=ISO-8859-1\r\n"
    fields = {"VERSIONE": "1.6", "LOGINNAME": "app", "PASSWORD": PASSWORD}
    parts = [sips.part(*field) for field in fields.items()]
    parts += [sips.part("XMLSIP", index.replace("</TipoDocumento>", profile), headers=label), sips.file_part(files[0])]
    assert advance(accepted(post(sips.join(parts)))).aip


def fascicolo(key, period, path=SUBMIT_FASCICOLO, members=()):
    archive(sips.fascicolo(key, members, closed="2026-02-01", retention_years=period), path=path)


def test_seal(producer):
    make_user(producer)
    producer.flow_index = "UNI_SINCRO_V1"
    producer.save()
    Typology.objects.filter(name="Fascicolo").update(retention_years=5)

    archive_unit("plain", sips.pdfs(1), subject="Attività di Forlì")
    archive_modification("plain", sips.pdfs(1))
    archive_unit("annulled", sips.pdfs(1))
    archive_modification("annulled", change="Annullamento")
    for number, subject, document_type in (
        ("updated", "Annullamento di un verbale", "Documento protocollato aggiornato"),
        ("withdrawn", "Richiesta di annullamento di un verbale", "Documento protocollato annullato"),
    ):
        archive_unit(number, sips.pdfs(1), subject=subject)
        archive_modification(number, document_type=document_type, description=subject)

    labelled_latin_1("labelled", "UTF-8", "Forlì, viabilità", "Perizia sulla città")
    labelled_latin_1("declared", "ISO-8859-1", "Forlì, viabilità", "Perizia sulla città")
    labelled_latin_1("transcoded", "utf-16", "Forlì, viabilità da 5 €", "Perizia sulla città")
    labelled_latin_1("described", "UTF-8", "Strade", "Perizia sulla città")

    sincro(producer, "dated", "<Oggetto>Referto</Oggetto><Data>5/3/2019</Data>")
    sincro(producer, "corrected", "<Oggetto>Sbagliato</Oggetto>")
    given = "<Oggetto>Giusto</Oggetto><Data>2020-01-02</Data><TempoDiConservazione>30</TempoDiConservazione>"
    sincro(producer, "corrected", given, source="corrected")

    archive_unit("member", sips.pdfs(1))
    fascicolo("permanent", "Conservazione permanente", members=["member"])
    fascicolo("brief", "5 anni")
    fascicolo("reedited", "Perpetua")
    fascicolo("reedited", "5", MODIFY_FASCICOLO)

    with tarfile.open("misread-1.0.0.tar.xz", "w:xz", preset=9) as packed:
        packed.add(
            settings.ARCHIVE_URL,
            "archive",
        )
