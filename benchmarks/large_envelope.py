"""Peak memory and time to verify a large .p7m in each wrapping, beside hashing the same document.

python -m benchmarks.large_envelope [MEGABYTES]

Each form is sent to a running service, whose processes' high-water marks are then read from /proc.
"""

import argparse
import base64
import sys
import tempfile
from pathlib import Path

from benchmarks.load import peaks, seconds
from digip import hashing
from digip.signatures.inspection import inspect
from tests.support import signing, sips
from tests.support.seals import openssl
from tests.support.service import running
from tests.support.submitter import PASSWORD, enrol

TARGET_MB = 300


def forms(folder, document):
    signer = signing.written(folder, "signer.pem", signing.rossi().pem + signing.key_bytes(signing.rossi()))

    def signed(source, name, *options):
        arguments = ["-in", source, "-out", folder / name, "-signer", signer, "-outform", "DER", *options]
        openssl("cms", "-sign", "-binary", "-nodetach", *arguments)
        return folder / name

    yield "DER", signed(document, "a.pdf.p7m")
    yield "BER in chunks", signed(document, "a.pdf.p7m", "-stream")
    with (folder / "a.pdf.p7m").open("rb") as source, (folder / "b.pdf.p7m").open("wb") as target:
        base64.encode(source, target)
    yield "BER in base64", folder / "b.pdf.p7m"
    yield "nested twice", signed(folder / "a.pdf.p7m", "b.pdf.p7m", "-stream")


def send(service, who, path, expected=": integra"):
    number = sips.fresh()
    login = ["--url", service.url, "--user", who.user, "--password", PASSWORD, "--output", path.parent / number]
    service.run("send", *login, "--number", number, "--register", "DET", "--subject", "Prova", path)
    saved = b"".join(file.read_bytes() for file in (path.parent / number).iterdir())
    assert expected.encode() in saved, f"the RdV does not say {expected!r}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("megabytes", type=int, nargs="?", default=500)
    size = parser.parse_args().megabytes
    with tempfile.TemporaryDirectory() as place, running() as service:
        who, document = enrol(service, "benchmark"), Path(place) / "document.pdf"
        document.write_bytes(sips.pdf(size=size * 1_000_000))
        baseline = seconds(hashing.of_file, document)
        print(f"{size} MB, hashed in {baseline:.1f} s; target: every process under {TARGET_MB} MB")
        for name, path in forms(Path(place), document):
            ratio = seconds(inspect, path) / baseline
            send(service, who, path)
            peak = max(peaks(service).values())
            print(f"{name:<14} largest process so far {peak:4.0f} MB; verified in {ratio:4.1f} times the hash")
    return int(peak > TARGET_MB)


if __name__ == "__main__":
    sys.exit(main())
