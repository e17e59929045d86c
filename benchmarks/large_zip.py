"""Peak memory of each process while one large ZIP goes from an SFTP upload to an AIP.

python -m benchmarks.large_zip [MEGABYTES]

It needs OpenSSH's `sftp`, and free disk space of three times the size.
"""

import argparse
import base64
import hashlib
import json
import os
import sys
import time
import zipfile
from itertools import chain

from benchmarks.load import peaks
from tests.support import sips
from tests.support.openssh import sftp
from tests.support.service import running, wait_for

TARGET_MB = 300
PASSWORD = "password-di-prova"
CONFIGURATION = f"""
[[producer]]
name = "Comune di Test"
ambiente = "DIGIP"
ente = "comune_test"
struttura = "aoo_test"
channels = "FLUSSO"
typology = [{{ name = "Determina", formats = ["PDF"] }}]
user = [{{ username = "app", password = "{PASSWORD}", roles = ["INGEST"] }}]
"""


def write_zip(path, megabytes):
    """One PDF, so that from 4.3 GB on both the ZIP and its member need ZIP64."""
    head, marker, tail = sips.pdf().rpartition(b"startxref")
    digest = hashlib.sha256()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=0) as archive:
        with archive.open("F1", "w", force_zip64=True) as member:
            for chunk in chain([head], (os.urandom(1_000_000) for _ in range(megabytes)), [b"\n", marker, tail]):
                digest.update(chunk)
                member.write(chunk)
        archive.writestr(
            "indiceSIP_DigiP.xml", sips.unit("1", [sips.File("F1", "a.pdf", b"", hash=digest.hexdigest())])
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("megabytes", type=int, nargs="?", default=5000)
    megabytes = parser.parse_args().megabytes
    with running() as service:
        folder = service.data.parent
        (folder / "producers.toml").write_text(CONFIGURATION)
        service.configure(folder / "producers.toml")
        write_zip(folder / "large.zip", megabytes)

        began = time.monotonic()
        upload = sftp(service.sftp_port, folder, "put large.zip SIP/", password=PASSWORD)
        assert upload.returncode == 0, upload.stderr
        print(f"{megabytes} MB uploaded in {time.monotonic() - began:.0f} s")
        (folder / "large.zip").unlink()

        began = time.monotonic()
        receipt = wait_for(lambda: next(service.data.glob("flusso/*/RDV/RDC_*.csv"), None), 3600)
        _, _, _, uuid, _, outcome, message = receipt.read_text().splitlines()[-1].split(";", 6)
        assert outcome == "OK", message
        print(f"taken in charge {time.monotonic() - began:.0f} s later")
        status = wait_for(lambda: ended(service, uuid), 3600)
        assert status["aip"], status
        print(f"archived {time.monotonic() - began:.0f} s after the upload")

        found = sorted(((size, name) for name, size in peaks(service).items()), reverse=True)
    for size, name in found[:6]:
        print(f"{size:5.0f} MB  {name}")
    print(f"target: each of the {len(found)} processes under {TARGET_MB} MB")
    return int(found[0][0] > TARGET_MB)


def ended(service, uuid):
    time.sleep(1)
    login = {"Authorization": "Basic " + base64.b64encode(f"app:{PASSWORD}".encode()).decode()}
    status = json.loads(service.request("GET", f"/api/v1/sips/{uuid}/", headers=login)[1])
    return status if status["aip"] or status["transition"] == "ERROR" else None


if __name__ == "__main__":
    sys.exit(main())
