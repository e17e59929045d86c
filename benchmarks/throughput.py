"""SIPs a second from POST to ARCHIVED, beside the bare work on all cores; and how long one SIP takes alone.

The bare work has no HTTP, database or queue: parse the index, hash and identify two 100 kB PDFs with Siegfried,
make two RSA-3072 signatures, and write the files and six pieces of evidence durably.

python -m benchmarks.throughput [SIPS]
"""

import argparse
import hashlib
import os
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from lxml import etree

from benchmarks.load import PDF_BYTES, Sender
from digip import durability
from tests.support import sips
from tests.support.service import running

TARGET_SHARE, TARGET_SECONDS = 0.35, 0.3


def bare_rate(count):
    import pygfried  # after the fork: it starts a Go runtime

    key, files = rsa.generate_private_key(65537, 3072), sips.pdfs(2, PDF_BYTES)
    index = sips.unit("1", files).encode()
    pygfried.identify(__file__)
    with tempfile.TemporaryDirectory() as parent:
        began = time.perf_counter()
        for _ in range(count):
            folder, text = Path(tempfile.mkdtemp(dir=parent)), etree.tostring(etree.fromstring(index))
            seals = [text + key.sign(text, padding.PKCS1v15(), hashes.SHA256()) for _ in range(2)]
            written = {file.name: file.data for file in files} | dict(enumerate([text] * 4 + seals))
            for name, data in written.items():
                (folder / str(name)).write_bytes(data)
                durability.fsync(folder / str(name))
            for file in files:
                hashlib.sha256(file.data).digest()
                pygfried.identify(str(folder / file.name))
            durability.fsync(folder)
        return count / (time.perf_counter() - began)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sips", type=int, nargs="?", default=1000)
    count, cores = parser.parse_args().sips, os.cpu_count()
    with ProcessPoolExecutor(cores) as pool:
        bare = sum(pool.map(bare_rate, [count // cores] * cores))
    with running() as service:
        sender = Sender(service, "benchmark")
        sender.rate(40)
        alone = statistics.median(sender.archive(sender.body()) for _ in range(21))
        rate = sender.rate(count)
    print(f"DigiP {rate:.1f} SIP/s, bare work {bare:.1f} SIP/s, share {rate / bare:.2f} (target {TARGET_SHARE})")
    print(f"one SIP alone: {alone:.3f} s (target {TARGET_SECONDS}), {alone * bare / cores:.1f} times its bare work")
    return int(rate / bare < TARGET_SHARE or alone > TARGET_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
