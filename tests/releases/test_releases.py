"""What each release stored must open whole in this one."""

import hashlib
import json
import tarfile

import pytest

import digip
from tests.releases import write
from tests.support.service import idle

FIXTURES = sorted(write.HERE.glob("*.tar.xz"))


def test_this_release_has_a_fixture():
    assert write.HERE / f"{digip.__version__}.tar.xz" in FIXTURES


@pytest.mark.parametrize("with_dump", [True, False], ids=["from its dump", "from the archive alone"])
@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_a_released_installation_opens_whole(fixture, with_dump):
    # Elenchi and audits that fall due with the years would only add to the archive; nothing here forbids that.
    with idle() as service:
        service.data.mkdir(mode=0o700)
        with tarfile.open(fixture) as packed:
            packed.extraction_filter = getattr(tarfile, "data_filter", None)
            packed.extractall(service.data)
        expected = json.loads((service.data / "expected.json").read_text())
        (root,) = service.data.glob("seal/roots/*.pem")
        if with_dump:
            service.run("restore", service.data / "database.dump")
            service.run("rebuild")
        service.start()
        write.admit_reader(service)
        service.run("rebuild")

        assert len(expected["aips"]) >= 9
        for uuid, aip in expected["aips"].items():
            assert json.loads(write.get(service, f"/api/v1/aips/{uuid}/")).items() >= aip["description"].items()
            package = write.get(service, f"/api/v1/aips/{uuid}/package/")
            assert write.members(package).items() >= aip["members"].items()
        for uuid, sip in expected["sips"].items():
            assert json.loads(write.get(service, f"/api/v1/sips/{uuid}/")).items() >= sip["status"].items()
            assert hashlib.sha256(write.get(service, f"/digipark-web/rdv?UUID={uuid}")).hexdigest() == sip["rdv"]
        (service.data / "package.zip").write_bytes(package)
        service.run("verify", service.data / "package.zip", "--trust", root)
        service.run("audit")
        assert write.submit(service, "10")["hierarchy"] == "D"
