import datetime
from dataclasses import replace

import pytest

from aip.keys import Key
from ingest.dialects import writer
from ingest.dialects.problems import InvalidIndex
from ingest.dialects.proprietary import load
from ingest.kip import DocumentRole, Submitter

UNIT = writer.Unit(
    submitter=Submitter("DIGIP", "ente", "aoo", "app"),
    key=Key("9" * 100, 2026, "DET"),
    typology="Determina",
    subject="Città <&> più",
    date=datetime.date(2026, 3, 2),
    files=tuple(writer.PlainFile(name, "ab" * 32) for name in ("atto.pdf.p7m", "più.Xml", "LEGGIMI")),
    confidential=True,
    org_unit="TEC",
    classification="6.5",
    specific_data=(("Origine", "<b>"), ("Mezzo", "")),
)


def test_the_index_reads_back_as_it_was_described():
    kip = load(writer.write(UNIT))
    for name in ("submitter", "key", "typology", "subject", "date", "confidential", "org_unit"):
        assert getattr(kip, name) == getattr(UNIT, name)
    assert [document.role for document in kip.documents] == [DocumentRole.MAIN, *[DocumentRole.ALLEGATO] * 2]
    assert [(c.id, c.name, c.format, c.hash) for c in kip.file_components()] == [
        (writer.component_id(n), file.name, kind, file.sha256)
        for n, (file, kind) in enumerate(zip(UNIT.files, ("P7M", "XML", "BIN"), strict=True))
    ]
    assert {("Classifica", "6.5"), ("Origine", "<b>")} <= set(kip.metadata)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"files": ()}, "almeno un file"),
        ({"subject": "x" * 1025}, "<Oggetto>: il valore è lungo 1025"),
        ({"key": Key("", 2026, "DET")}, "<Numero>: è vuoto"),
        ({"specific_data": (("due parole", "x"),)}, "«due parole»"),
    ],
)
def test_what_no_index_can_hold_is_refused(change, words):
    with pytest.raises(InvalidIndex, match=words):
        writer.write(replace(UNIT, **change))
