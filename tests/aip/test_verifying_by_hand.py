"""Runs the commands of docs/verifying.md."""

import re
import shutil
import subprocess
import zipfile

import pytest

from tests.support import sips
from tests.support.aggregations import archive_fascicolo, archive_units, ca, run, seal_serie
from tests.support.ingest import archive_modification, package_of
from tests.support.producers import make_producer, make_user
from tests.support.tools import PROJECT, needs
from tests.support.tsa import running_tsa

pytestmark = [pytest.mark.django_db, needs("bash", "openssl", "unzip", "sha256sum", "awk")]
COMMANDS = "\n".join(re.findall(r"```sh\n(.*?)```", (PROJECT / "docs/verifying.md").read_text(), re.DOTALL))


def test_the_commands_pass_a_sound_package_and_fail_when_any_file_is_changed(settings, tmp_path):
    producer = make_producer()
    producer.typologies.update(timestamp=True)
    make_user(producer)
    archive_units(1)
    aip = archive_modification("1", sips.pdfs(1))
    archive_fascicolo("6.5/1", ["1"])
    with running_tsa() as tsa:
        settings.TSA_URL = tsa.url
        seal_serie()
        run("seal")
    (tmp_path / "tsa.pem").write_bytes(tsa.root.pem)
    shutil.copy(ca(), tmp_path / "ca.pem")

    def passes(content):
        shutil.rmtree(tmp_path / "package", ignore_errors=True)
        with zipfile.ZipFile(tmp_path / "package.zip", "w") as archive:
            for name, data in content.items():
                archive.writestr(name, data)
        return subprocess.run(["bash", "-ec", COMMANDS], cwd=tmp_path, capture_output=True).returncode == 0

    content = package_of(aip)
    assert passes(content)
    assert not passes(content | {"File versati/intruso.pdf": b"x"})
    # The page follows one way to each aggregation's seal, and so leaves their other evidence aside.
    followed = [name for name in content if not re.search(r"Aggregazioni/.*(\.tsr|FA-1\.xml\.p7m)$", name)]
    assert [name for name in followed if passes(content | {name: content[name].replace(b"1", b"2")})] == []
