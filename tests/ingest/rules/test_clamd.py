import io
import socket
import zipfile

import pytest

from ingest.rules.clamd import Clamd, NotScanned, Unreachable
from ingest.rules.clamd_limits import Reach
from tests.support.clamd import MARKER, VIRUS_NAME, running_clamd
from tests.support.tools import needs

MEGABYTE = 1024**2


@pytest.fixture(scope="module")
def addresses():
    with running_clamd() as both:
        yield both


@pytest.fixture
def scan(tmp_path):
    def run(address, data, timeout=60):
        (tmp_path / "file").write_bytes(data)
        return Clamd(address, timeout).scan(tmp_path / "file")

    return run


@needs("clamd")
@pytest.mark.parametrize("transport", [0, 1], ids=["unix", "tcp"])
def test_clamd_tells_clean_from_infected(addresses, transport, scan):
    address = addresses[transport]
    assert [scan(address, data) for data in (b"", b"pulito" * 99)] == [None, None]
    assert scan(address, b"\1" * (MEGABYTE - 20) + MARKER) == f"{VIRUS_NAME}.UNOFFICIAL FOUND"
    assert Clamd(address, 60).version().startswith("ClamAV")


@needs("clamd")
@pytest.mark.parametrize(("megabytes", "reason"), [(2.5, "Limits.Exceeded"), (9, "size limit exceeded")])
def test_a_file_beyond_the_daemons_limits_is_neither_clean_nor_infected(addresses, scan, megabytes, reason):
    with pytest.raises(NotScanned, match=reason):
        scan(addresses[0], b"\1" * int(megabytes * MEGABYTE))


def zipped(data, name="dentro"):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("nota.txt", "Testo")
        archive.writestr(name, data)
    return buffer.getvalue()


@needs("clamd")
@pytest.mark.parametrize(
    "pack", [zipped, lambda data: zipped(zipped(data)), lambda data: zipped(data, "__MACOSX/._a")], ids=range(3)
)
def test_a_member_that_the_daemon_cuts_short_in_silence_is_not_clean(addresses, tmp_path, pack):
    reach, path = Reach(Clamd(addresses[0], 60)), tmp_path / "file"
    path.write_bytes(pack(b"\1" * (2 * MEGABYTE - 99)))
    assert reach.scan(path, tmp_path) is None
    path.write_bytes(pack(b"\1" * (2 * MEGABYTE + 99) + MARKER))
    assert reach.scanner.scan(path) is None
    with pytest.raises(NotScanned, match="non legge per intero"):
        reach.scan(path, tmp_path)


@needs("clamd")
def test_a_daemon_that_reports_its_limits_does_so_every_time(addresses):
    assert [Reach(Clamd(addresses[0], 60)).tries_reporting() for _ in range(2)] == [True, True]


def test_an_absent_or_silent_daemon_is_unreachable(scan, tmp_path):
    with pytest.raises(Unreachable, match="non è raggiungibile"):
        scan(str(tmp_path / "absent"), b"dati")
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(Unreachable, match="non ha risposto"):
        scan(f"127.0.0.1:{silent.getsockname()[1]}", b"dati", timeout=0.2)
