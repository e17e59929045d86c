"""PISIP.xml: how an imported SIP was made, and what was amiss. It is preserved in the AIP."""

from collections.abc import Sequence

from lxml import etree

from digip.localising import iso_time
from digip.xmltools import add, add_all, serialise
from ingest.flusso.models import Deposit
from ingest.flusso.preingest.index import Heading
from sincro import model


def write(deposit: Deposit, heading: Heading, old: model.Index, unlisted: Sequence[str] = ()) -> bytes:
    """`unlisted` are the files that the old index does not list, and which nothing could be checked against."""
    root = etree.Element("PISIP", versione="1.0")
    add_all(root, Chiave=heading.key, DataElaborazione=iso_time(heading.time, "seconds"))
    add_all(
        add(root, "PacchettoOriginale"),
        Nome=deposit.name,
        Dimensione=deposit.size,
        HashSHA256=deposit.sha256,
        DataCaricamento=iso_time(deposit.uploaded_at, "seconds"),
        Utente=deposit.user.username if deposit.user else None,
    )
    add_all(add(root, "IndiceOriginale"), Percorso=deposit.old_index, ID=old.id, Standard=old.standard)
    anomalies = add(root, "Anomalie")
    for finding in deposit.findings:
        add_all(
            add(anomalies, "Anomalia"),
            File=finding.path,
            Descrizione=finding.message,
            HashDichiarato=finding.declared or None,
            HashCalcolato=finding.computed or None,
        )
    if unlisted:
        parent = add(root, "FileNonElencati")
        for path in unlisted:
            add(parent, "File", path)
    return serialise(root)
