"""What sealing and identifying cost, each beside the plain library call that it wraps.

python -m benchmarks.seal_and_identify [ROUNDS]
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pygfried

from digip.formats.identification import identify
from digip.signatures.signing.folder import SealFolder
from digip.signatures.signing.seal import Seal


def milliseconds(work: Callable[[], object], rounds: int) -> float:
    work()
    start = time.process_time()
    for _ in range(rounds):
        work()
    return (time.process_time() - start) * 1000 / rounds


def main(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, pdf = SealFolder(Path(name)), Path(name, "pdf")
        folder.ensure_trial()
        key, certificates = folder.read_trial()
        seal, index = Seal(key, certificates), b"<Indice>" + b"<Voce>testo</Voce>" * 600 + b"</Indice>"
        pdf.write_bytes(b"%PDF-1.4\n" + os.urandom(100_000) + b"\n%%EOF\n")
        pairs = {
            "CAdES of 11 kB / RSA-3072": (lambda: seal.cades(index), lambda: key.sign(index)),
            "XAdES of 11 kB / RSA-3072": (lambda: seal.xades(index), lambda: key.sign(index)),
            "identify a 100 kB PDF / Siegfried": (lambda: identify(pdf), lambda: pygfried.identify(str(pdf))),
        }
        for label, pair in pairs.items():
            ours, plain = (milliseconds(work, rounds) for work in pair)
            print(f"{label}: {ours:.2f} ms / {plain:.2f} ms = {ours / plain:.2f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 500)
