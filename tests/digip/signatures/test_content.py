import pytest

from digip.hashing import CHUNK_SIZE
from digip.signatures.content import Region


@pytest.mark.parametrize("at", range(CHUNK_SIZE - 7, CHUNK_SIZE + 2))
def test_a_needle_across_two_chunks_is_found_once(tmp_path, at):
    path = tmp_path / "file"
    path.write_bytes(b"ago" + b"." * at + b"lungo" + b"ago.ago.ago" + b"lungo")
    region = Region.whole(path).part(3, 3 + at + 17)
    assert region.find_each({b"lungo": 5, b"ago": 2}) == {b"lungo": [at], b"ago": [at + 5, at + 9]}
