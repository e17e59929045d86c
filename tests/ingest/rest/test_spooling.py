import hashlib
import random

from ingest.rest.spooling import spool


def test_a_file_large_enough_for_the_second_thread_is_hashed_in_order(tmp_path):
    pieces = [random.Random(seed).randbytes(700_001) for seed in range(20)]
    whole = b"".join(pieces)
    assert spool(map(memoryview, pieces), tmp_path / "file") == (len(whole), hashlib.sha256(whole).hexdigest())
    assert (tmp_path / "file").read_bytes() == whole
