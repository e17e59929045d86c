import hashlib
import io
import subprocess
import zipfile
from datetime import UTC, datetime

import pytest

from digip.zips.writer import Member, zip_chunks
from tests.support.tools import needs


def zipped(*moment):
    return b"".join(zip_chunks([Member.of_bytes("atto.txt", b"contenuto")], datetime(*moment, tzinfo=UTC)))


def test_a_zip_made_up_to_january_2038_has_the_bytes_that_release_one_gave_it():
    both = zipped(2026, 5, 4, 3, 2, 1) + zipped(2038, 1, 19, 3, 14, 7)
    assert hashlib.sha256(both).hexdigest() == "56436d88e7597040f5397e3b49e26a3e7005caa2ada665e4323139d67fc477af"


@needs("7z")
@pytest.mark.parametrize(("year", "dated"), [(1970, 1980), (2038, 2038), (2107, 2107), (2110, 2107), (9999, 2107)])
def test_a_zip_can_be_made_in_any_year(tmp_path, year, dated):
    (tmp_path / "a.zip").write_bytes(data := zipped(year, 1, 19, 3, 14, 8))
    assert zipfile.ZipFile(io.BytesIO(data)).getinfo("atto.txt").date_time[0] == dated
    assert (
        subprocess.run(["7z", "x", "-so", tmp_path / "a.zip"], capture_output=True, check=True).stdout == b"contenuto"
    )
