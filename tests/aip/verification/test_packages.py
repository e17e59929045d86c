import datetime
import random
import unicodedata
import zipfile

import pytest

from aip.verification.report import Verdict
from digip.signatures.signing.cades import CadesWriter
from digip.signatures.signing.keys import SoftwareKey
from tests.support import seals

INDEX, SEAL, PDF = "indice.xml", "indice.xml.p7m", "File versati/città 100%.pdf"


def faults(report):
    return {(finding.fault.name, finding.path) for finding in report.findings}


def without(content, *names):
    return {name: data for name, data in content.items() if name not in names}


def test_a_sound_package_names_its_signer(ours, unit):
    report = ours.verify(unit)
    assert (report.verdict, report.findings, report.files, report.intact_files) == (Verdict.SOUND, (), 2, 2)
    assert [(each.signer.name, each.trusted) for each in report.covers[0].signings] == [("Conservatore", True)]


CHANGES = {
    "changed": (lambda c: c | {PDF: b"%PDF due"}, {("CHANGED", PDF)}),
    "missing": (lambda c: without(c, PDF), {("MISSING", PDF)}),
    "added": (lambda c: c | {"File versati/x.pdf": b"x"}, {("EXTRA", "File versati/x.pdf")}),
    "folder with content": (lambda c: c | {"nascosto/": b"x"}, {("EXTRA", "nascosto")}),
    "stray aggregation": (lambda c: c | {"Aggregazioni/x.xml": b"<x/>"}, {("EXTRA", "Aggregazioni/x.xml")}),
    "stray timestamp": (lambda c: c | {"MarcaX.tsr": b"x"}, {("EXTRA", "MarcaX.tsr")}),
    "second index": (lambda c: c | {"copia.xml": c[INDEX]}, {("EXTRA", "copia.xml")}),
    "index edited": (lambda c: c | {INDEX: c[INDEX].replace(b"Rossi", b"Verdi")}, {("NOT_AS_SEALED", INDEX)}),
    "index cut": (lambda c: c | {INDEX: c[INDEX][:900]}, {("NOT_AS_SEALED", INDEX)}),
    "index removed": (lambda c: without(c, INDEX), {("MISSING", INDEX)}),
    "seal removed": (lambda c: without(c, SEAL), {("UNSEALED", "")}),
    "seal with a tail": (lambda c: c | {SEAL: c[SEAL] + b" "}, {("SEAL_BROKEN", SEAL), ("UNSEALED", "")}),
    "seal emptied": (lambda c: c | {SEAL: b""}, {("SEAL_BROKEN", SEAL), ("UNSEALED", "")}),
    "seal is plain": (lambda c: c | {SEAL: c[INDEX]}, {("NO_SEAL", SEAL), ("UNSEALED", "")}),
    "both edited": (
        lambda c: {name: data.replace(b"Rossi", b"Verdi") for name, data in c.items()},
        {("SEAL_BROKEN", SEAL), ("UNSEALED", "")},
    ),
    "both removed": (lambda c: without(c, INDEX, SEAL), {("NO_INDEX", "")}),
}


@pytest.mark.parametrize(("change", "expected"), CHANGES.values(), ids=CHANGES)
def test_a_change_is_reported_with_its_file(ours, unit, change, expected):
    report = ours.verify(change(unit))
    assert (report.verdict, faults(report)) == (Verdict.NOT_SOUND, expected)


@pytest.mark.filterwarnings("ignore:Duplicate name")
@pytest.mark.parametrize("twin", [PDF, f"./{PDF}", PDF.replace("/", "\\")])
def test_a_file_hidden_behind_a_repeated_name_is_reported(ours, unit, twin):
    assert faults(ours.verify([(twin, b"falso"), *unit.items()])) == {("REPEATED", PDF)}


def test_a_package_sealed_again_by_someone_else_passes_only_when_signers_are_not_checked(ours, forger):
    forged = forger.package({PDF: b"falso"})
    assert faults(ours.verify(forged)) == {("UNTRUSTED", SEAL), ("UNSEALED", "")}
    report = ours.verify(forged, trusted=False)
    assert (report.verdict, report.signers_checked, report.covers[0].signings[0].trusted) == (
        Verdict.SOUND,
        False,
        None,
    )


def test_an_invalid_index_is_reported_though_it_is_sealed(ours, unit):
    index = unit[INDEX].replace(b"legal person", b"ente")
    assert faults(ours.verify(unit | {INDEX: index} | ours.sealed(INDEX, index))) == {("INVALID", SEAL)}


def test_a_hash_that_cannot_be_computed_is_not_passed(ours, unit):
    index = unit[INDEX].replace(b"SHA-256", b"WHIRLPOOL")
    assert ours.verify(unit | {INDEX: index} | ours.sealed(INDEX, index)).verdict is Verdict.NOT_CHECKED


def test_an_index_may_bear_a_xades_or_come_only_in_its_envelope(ours, unit):
    foreign = unit[INDEX].replace(b">DigiP<", b">Sacer<")
    for form in ("cades", "xades"):
        report = ours.verify(without(unit, INDEX, SEAL) | ours.sealed("PIndexUD.xml", foreign, form))
        assert (report.verdict, report.index_path) == (Verdict.SOUND, "PIndexUD.xml")


def test_a_dip_may_hold_another_index_among_its_files(ours, unit):
    inner = ours.package({"a.pdf": b"a", "b.pdf": b"b"}, name="a-import.xml")
    single = ours.package(inner, name="indiceDIP.xml")
    complete = ours.package({f"uuid/{name}": data for name, data in single.items()}, name="indiceDIP.xml")
    for dip, files in ((single, 4), (complete, 6)):
        report = ours.verify(dip)
        assert (report.verdict, report.index_path, report.intact_files) == (Verdict.SOUND, "indiceDIP.xml", files)


def test_a_package_unpacked_and_zipped_again_on_a_mac_is_still_sound(ours, unit):
    content = {unicodedata.normalize("NFD", f"aip/{name}"): data for name, data in unit.items()}
    report = ours.verify(ours.zipped(content | {"aip/": b"", "aip/.DS_Store": b"x"}, zipfile.ZIP_DEFLATED))
    assert (report.verdict, faults(report)) == (Verdict.SOUND, {("CLUTTER", ".DS_Store")})


@pytest.mark.parametrize(("days_ago", "expected"), [(20, {"EXPIRED"}), (5, {"BAD_CERTIFICATE", "UNSEALED"})])
def test_an_expired_certificate_counts_if_it_was_valid_when_it_signed(ours, unit, days_ago, expected):
    old = seals.issue("Vecchio", ours.root, days=(-30, -10))
    then = datetime.datetime.now(datetime.UTC) - datetime.timedelta(days=days_ago)
    envelope = CadesWriter(SoftwareKey(old.key), (old.certificate, ours.root.certificate)).envelope(
        unit[INDEX], then, None
    )
    assert {name for name, _ in faults(ours.verify(unit | {SEAL: envelope}))} == expected


@pytest.mark.parametrize(
    ("spoil", "fault", "verdict"),
    [
        (lambda data: b"", "NOT_A_ZIP", Verdict.NOT_CHECKED),
        (lambda data: b"%PDF-1.7", "NOT_A_ZIP", Verdict.NOT_CHECKED),
        (lambda data: data[:-200], "BROKEN_ZIP", Verdict.NOT_SOUND),
        (lambda data: data.replace(b"%PDF uno", b"%PDF due"), "DAMAGED", Verdict.NOT_SOUND),
    ],
)
def test_a_bad_zip_is_named_as_such(ours, unit, spoil, fault, verdict):
    report = ours.verify(spoil(ours.zipped(unit)))
    assert (report.verdict, [finding.fault.name for finding in report.findings]) == (verdict, [fault])


def test_no_flipped_byte_raises_or_lets_other_content_pass(ours, unit):
    data, chance = ours.zipped(unit, zipfile.ZIP_DEFLATED), random.Random(7)
    directory = range(data.index(b"PK\x01\x02"), len(data))
    verdicts = set()
    for at in [*range(60), *chance.sample(range(len(data)), 60), *chance.sample(directory, 120)]:
        report = ours.verify(data[:at] + bytes([data[at] ^ (1 << chance.randrange(8))]) + data[at + 1 :])
        verdicts.add(report.verdict)
        assert report.verdict is not Verdict.SOUND or (report.intact_files, len(report.covers)) == (2, 1)
    assert Verdict.NOT_SOUND in verdicts
