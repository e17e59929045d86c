import csv
import json
import random

import pytest

from digip.signatures import text
from digip.signatures.checks import Check
from digip.signatures.inspection import inspect
from tests.support.signing import inspected
from tests.support.tools import REFERENCE, needs_reference

pytestmark = needs_reference
SIGNED = REFERENCE / "signed"


def manifest():
    if not SIGNED.is_dir():
        return []
    with (SIGNED / "MANIFEST.tsv").open() as table:
        return [pytest.param(row, id=row["file"]) for row in csv.DictReader(table, delimiter="\t")]


@pytest.mark.parametrize("row", manifest())
def test_public_files_give_what_other_tools_found(row):
    report = inspect(SIGNED / row["file"])
    assert (report.intact is True) == (row["intact"] == "yes")
    assert not report.empty
    if report.intact:
        assert len(report.signatures or report.timestamps) == int(row["signatures"])


@pytest.mark.parametrize("row", manifest())
def test_a_damaged_file_is_a_report_and_never_a_crash(row):
    original, chance = (SIGNED / row["file"]).read_bytes(), random.Random(row["file"])
    for _ in range(8):
        data = bytearray(original)
        at = chance.randrange(len(data))
        data[at : at + chance.choice((1, 1, 9, len(data)))] = chance.randbytes(chance.choice((0, 1, 1, 9)))
        report = inspected(bytes(data), row["file"])
        assert json.loads(json.dumps(report.as_json()))["intact"] == report.intact
        assert all(line.isprintable() for line in text.lines(report))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("dss_pdf-signed-original.pdf", [Check.UNCHANGED]),
        ("dss_pdf-signed-added-page.pdf", [Check.CONTENT_CHANGED]),
        ("dss_pades-signed-annot-added.pdf", [Check.ANNOTATED]),
        ("pyhanko_minimal-two-fields-signed-twice.pdf", [Check.SIGNATURES_ADDED, Check.UNCHANGED]),
        ("pyhanko_pades-lta-dss-indirect-arrs-test.pdf", [Check.SIGNATURES_ADDED]),
    ],
)
def test_changes_to_public_pdfs_are_told_apart(name, changes):
    assert [signature.changes for signature in inspect(SIGNED / name).signatures] == changes


def test_a_tampered_timestamp_leaves_its_signature_intact_and_undated():
    report = inspect(SIGNED / "dss_CAdES-BpT_modified_ts_hash.p7m")
    (signature,) = report.signatures
    assert (report.intact, signature.timestamps[0].holds, signature.reference.source) == (True, False, "now")
