"""One large file from POST to ARCHIVED, beside hashing and durably copying it; and the memory that it takes.

python -m benchmarks.large_file [MEGABYTES]
"""

import argparse
import hashlib
import os
import sys
import time

from benchmarks.load import Sender, peaks
from tests.support import sips
from tests.support.service import running

TARGET_SHARE, TARGET_MB = 0.5, 50
_MARK = b"the file goes here"


def chunks(path):
    with path.open("rb") as stream:
        while chunk := stream.read(2**20):
            yield chunk


def write_pdf(path, megabytes):
    head, _, tail = sips.pdf().partition(b"\nendstream")
    with path.open("wb") as stream:
        stream.write(head)
        stream.writelines(os.urandom(1_000_000) for _ in range(megabytes))
        stream.write(b"\nendstream" + tail)
        os.fsync(stream.fileno())


def hash_and_copy(path):
    """The file's SHA-256, and the seconds that it took."""
    began, digest, copy = time.perf_counter(), hashlib.sha256(), path.with_suffix(".copy")
    with copy.open("wb") as stream:
        for chunk in chunks(path):
            digest.update(chunk)
            stream.write(chunk)
        stream.flush()
        os.fsync(stream.fileno())
    return digest.hexdigest(), time.perf_counter() - began


def archive(sender, path, sha256):
    before, after = sender.body([sips.File("F1", "grande.pdf", _MARK, hash=sha256)]).split(_MARK)
    length = len(before) + path.stat().st_size + len(after)
    body = (chunk for part in ([before], chunks(path), [after]) for chunk in part)
    return sender.archive(body, {"Content-Length": str(length)})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("megabytes", type=int, nargs="?", default=2000)
    megabytes = parser.parse_args().megabytes
    with running() as service:
        sender = Sender(service, "benchmark")
        # Every process that may take the file first loads its libraries on small ones.
        sender.rate(40)
        for sip in sender.post_all([sender.body(sips.pdfs(101)) for _ in range(6)]):
            sender.wait(sip)
        path = service.data.parent / "large.pdf"
        write_pdf(path, megabytes)
        sha256, bare = hash_and_copy(path)
        before = peaks(service)
        seconds = archive(sender, path, sha256)
        growth = max(peak - before[name] for name, peak in peaks(service).items() if name in before)
    print(f"{megabytes} MB archived in {seconds:.1f} s, hashed and copied in {bare:.1f} s")
    print(f"share {bare / seconds:.2f} (target {TARGET_SHARE}); most memory added {growth:.0f} MB (target {TARGET_MB})")
    return int(bare / seconds < TARGET_SHARE or growth > TARGET_MB)


if __name__ == "__main__":
    sys.exit(main())
