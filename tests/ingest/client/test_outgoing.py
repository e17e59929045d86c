import io
import os
import unicodedata

import pytest

from ingest.client import outgoing
from ingest.client.errors import CannotSend
from ingest.client.outgoing import Account, Details
from ingest.client.upload import Upload
from ingest.dialects.proprietary import load
from ingest.kip import Submitter
from ingest.rest.multipart import Limits, read_form
from tests.support import sips

ACCOUNT = Account(Submitter("DIGIP", "ente", "aoo", "app"), {"Determina": ("Ufficio", "Importo"), "Fattura": ()})


@pytest.fixture
def write(tmp_path):
    def write(name, data=b"x"):
        path = tmp_path / "sip" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        return path

    return write


def test_a_folder_is_sent_in_natural_order_without_its_clutter(write):
    clutter = [write(name) for name in (".DS_Store", "Thumbs.db", "~$atto.docx", f"RdV_{'0' * 36}.xml.p7m")]
    wanted = [write(name) for name in ("z.pdf", "all2.pdf", "All10.pdf", "a/b.pdf")]
    skipped = []
    assert outgoing.files_in([wanted[0], wanted[0].parent], skipped.append) == wanted
    assert sorted(skipped) == sorted(clutter)


def test_plain_files_need_nothing_but_the_account(write):
    details = Details(specific_data=(("Importo", "1"), ("Ufficio", "Tributi")))
    first, second = (load(outgoing.from_files([write("atto.pdf")], details, ACCOUNT).index) for _ in range(2))
    assert (first.submitter, first.typology, first.subject) == (ACCOUNT.submitter, "Determina", "atto.pdf")
    assert [item.tag for item in first.specific_data] == ["Ufficio", "Importo"]
    assert first.key != second.key


def test_another_service_needs_the_versatore(write):
    with pytest.raises(CannotSend, match="--ambiente"):
        outgoing.from_files([write("atto.pdf")], Details(typology="Determina"), None)


def test_the_files_of_an_index_are_found_by_name_by_id_or_by_hash(write):
    names = ["città.pdf", "b.pdf", "c.pdf", "stesso.pdf", "stesso.pdf", "assente.pdf"]
    files = [sips.File(f"F{n}", name, b"%d" % n) for n, name in enumerate(names)]
    on_disk = [unicodedata.normalize("NFD", "città.PDF"), "F1", "F2.pdf", "y/stesso.pdf", "x/stesso.pdf"]
    paths = [write(name, file.data) for name, file in zip(on_disk, files, strict=False)]
    index = write("indice.xml", sips.unit("1", files).replace("UTF-8", "UTF-16").encode("utf-16"))
    found = outgoing.files_in([index.parent])
    assert outgoing.index_among(found) == index
    parcel = outgoing.from_index(index, found)
    assert ([each.path for each in parcel.attachments], parcel.missing) == (paths, ("assente.pdf",))


def test_an_ordinary_xml_file_is_a_document(write):
    assert outgoing.index_among([write("fattura.xml", b"<Fattura><UnitaDocumentaria /></Fattura>")]) is None


def test_an_upload_arrives_as_it_was_on_disk(write, tmp_path):
    names = ['più "100%22"; \\.pdf', "a\r\nb.pdf", os.fsdecode("città.pdf".encode("latin-1"))]
    parcel = outgoing.from_files([write(name, os.fsencode(name)) for name in names], Details(), ACCOUNT)
    steps = []
    upload = Upload(parcel, "app", "però", lambda *step: steps.append(step))
    body = b"".join(upload)
    form = read_form(io.BytesIO(body), upload.content_type, tmp_path, Limits(10**6, 10**6, 9), bool)
    declared = load(form.fields["XMLSIP"].data).file_components()
    assert [(file.id, file.name, file.sha256) for file in form.files] == [(c.id, c.name, c.hash) for c in declared]
    assert (form.files[2].name, form.fields["PASSWORD"].text) == ("città.pdf", "però")
    assert steps[-1] == (len(body), len(upload))


@pytest.mark.parametrize("later", [b"", b"longer"])
def test_a_file_that_changes_meanwhile_stops_the_upload(write, later):
    upload = Upload(outgoing.from_files([write("a.pdf")], Details(), ACCOUNT), "app", "secret")
    write("a.pdf", later)
    with pytest.raises(CannotSend, match="changed while"):
        b"".join(upload)


def test_what_is_left_out_or_assumed_is_said(tmp_path):
    (file,) = sips.pdfs(1)
    for name, data in {"indice.xml": sips.unit("1", [file]).encode(), file.name: file.data, "altro.pdf": b"x"}.items():
        (tmp_path / name).write_bytes(data)
    (left_out,) = outgoing.from_index(tmp_path / "indice.xml", outgoing.files_in([tmp_path])).remarks
    assert left_out.endswith("altro.pdf")
    account = Account(Submitter("a", "e", "s", "u"), {"Determina": (), "Fattura": ()})
    dated, typed = outgoing.from_files([tmp_path / file.name], Details(), account).remarks
    assert ("dated today" in dated, "sent as Determina" in typed) == (True, True)
