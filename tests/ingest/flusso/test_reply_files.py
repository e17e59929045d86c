from uuid import UUID

import pytest

from ingest.flusso import reply_files

SIP, OTHER = str(UUID(int=1)), str(UUID(int=2))


@pytest.mark.parametrize("name", [f"a;{OTHER};.zip", f'"\r\n;;;{OTHER};', "=1+1\u2028.zip"], ids=range(3))
def test_a_zips_name_cannot_make_its_row_pass_for_anothers(name, tmp_path):
    row = reply_files.new_row(["ora", "Comune", name, SIP, "ora", "OK", f"Già importato con il SIP {OTHER}"])
    (tmp_path / "letta.txt").write_bytes(reply_files.rdc_of([row]))
    assert reply_files.read(tmp_path / "letta.txt").subjects == {SIP}


@pytest.mark.parametrize(
    ("line", "subject"), [(f"ora,Comune,a.zip,{SIP},ora", SIP), (f"{OTHER}.zip\t{SIP}", reply_files.UNKNOWN)]
)
def test_a_row_that_a_spreadsheet_saved_again_keeps_its_sip_unless_that_is_in_doubt(line, subject):
    assert reply_files.row_of(line.encode()).subject == subject
