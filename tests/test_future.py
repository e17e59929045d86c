"""The whole service, PostgreSQL and Redis included, with its clock set decades ahead."""

import subprocess
from datetime import UTC, datetime

from tests.releases import write
from tests.support.service import idle
from tests.support.tools import needs

# libfaketime 0.9.10 breaks the system call behind Python's sleep, so the service gets another.
_SLEEP = "import select, time; time.sleep = lambda seconds: select.select([], [], [], seconds) and None"


def clock_in(year):
    """The library itself, because the `faketime` command shares its clock only within one user."""
    library = subprocess.run(["faketime", "now", "printenv", "LD_PRELOAD"], capture_output=True, text=True, check=True)
    ahead = datetime(year, 6, 15, 10, tzinfo=UTC) - datetime.now(UTC)
    return {
        "LD_PRELOAD": library.stdout.strip(),
        "FAKETIME": f"+{int(ahead.total_seconds())}",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }


@needs("faketime", "openssl")
def test_the_service_takes_seals_and_gives_back_records_in_2040_and_in_2110(tmp_path):
    packages = {}
    (tmp_path / "sitecustomize.py").write_text(_SLEEP)
    with idle({"PYTHONPATH": tmp_path}) as service:
        for year in (2040, 2110):
            service.env |= clock_in(year)
            service.start()
            if not packages:
                write.admit_reader(service)
            status = write.submit(service, str(year))
            assert (status["state"], status["received_at"][:4]) == ("ARCHIVED", str(year)), status
            service.run("seal")
            packages[status["aip"]] = package = write.get(service, f"/api/v1/aips/{status['aip']}/package/")
            (tmp_path / "package.zip").write_bytes(package)
            service.run("verify", tmp_path / "package.zip", "--trust", service.ca)

            (envelope,) = service.data.glob(f"archive/*/{year}/*/*/{status['uuid']}/aip.xml.p7m")
            shown = ["openssl", "cms", "-inform", "DER", "-in", envelope, "-cmsout", "-print"]
            signing_time = subprocess.check_output(shown, text=True).partition("signingTime")[2][:120]
            assert f"{year} GMT" in signing_time
            if year == 2040:
                service.stop()

        assert all(write.get(service, f"/api/v1/aips/{aip}/package/") == data for aip, data in packages.items())
        service.run("rebuild")
        service.run("audit")
        service.run("restitution", "export", "--producer", "aoo_esempio")
