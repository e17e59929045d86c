"""Peak memory and time to verify a large .p7m in each wrapping, beside hashing the same document.

python -m benchmarks.large_envelope [MEGABYTES]

Each form is identified and verified in a fresh process that has loaded the application, as a worker has.
"""

import argparse
import base64
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from digip import hashing
from tests.support import signing, sips
from tests.support.seals import openssl

TARGET_MB = 300
WORKER = """
import json, pathlib, sys, time, django
django.setup()
import ingest.rules
from digip.formats.identification import identify
from digip.signatures.inspection import inspect
path = pathlib.Path(sys.argv[1])
identify(path, path.name)
began = time.perf_counter()
intact = inspect(path).intact
seconds = time.perf_counter() - began
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([intact, seconds, int(peak.split()[1]) * 1024 / 1e6]))
"""


def forms(folder, document):
    signer = signing.written(folder, "signer.pem", signing.rossi().pem + signing.key_bytes(signing.rossi()))

    def signed(source, name, *options):
        arguments = ["-in", source, "-out", folder / name, "-signer", signer, "-outform", "DER", *options]
        openssl("cms", "-sign", "-binary", "-nodetach", *arguments)
        return folder / name

    yield "DER", signed(document, "a.p7m")
    yield "BER in chunks", signed(document, "a.p7m", "-stream")
    with (folder / "a.p7m").open("rb") as source, (folder / "b.p7m").open("wb") as target:
        base64.encode(source, target)
    yield "BER in base64", folder / "b.p7m"
    yield "nested twice", signed(folder / "a.p7m", "b.p7m", "-stream")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("megabytes", type=int, nargs="?", default=500)
    size, worst = parser.parse_args().megabytes, 0
    with tempfile.TemporaryDirectory() as place:
        document = Path(place) / "document.pdf"
        with document.open("wb") as stream:
            stream.write(sips.pdf())
            stream.writelines(os.urandom(1_000_000) for _ in range(size))
        began = time.perf_counter()
        hashing.of_file(document)
        baseline = time.perf_counter() - began
        print(f"{size} MB, hashed in {baseline:.1f} s; target: under {TARGET_MB} MB")
        environment = os.environ | {"DJANGO_SETTINGS_MODULE": "digip.settings", "DIGIP_DATA": place}
        for name, path in forms(Path(place), document):
            output = subprocess.check_output([sys.executable, "-c", WORKER, path], env=environment)
            intact, seconds, peak = json.loads(output)
            assert intact is True, name
            print(f"{name:<14} {peak:4.0f} MB  {seconds:5.1f} s  {seconds / baseline:4.1f} times the hash")
            worst = max(worst, peak)
    return int(worst > TARGET_MB)


if __name__ == "__main__":
    sys.exit(main())
