import stat

import pytest

from digip import durability


def test_the_first_to_publish_wins_unless_the_second_replaces(tmp_path):
    target = tmp_path / "new" / "key"
    durability.publish(target, b"first", 0o600)
    durability.publish(target, b"second", 0o644)
    assert (target.read_bytes(), stat.S_IMODE(target.stat().st_mode)) == (b"first", 0o600)
    durability.publish(target, b"third", 0o644, replace=True)
    assert (target.read_bytes(), stat.S_IMODE(target.stat().st_mode)) == (b"third", 0o644)
    assert list(target.parent.iterdir()) == [target]


def test_a_draft_that_fails_leaves_nothing(tmp_path):
    with pytest.raises(ZeroDivisionError), durability.drafting(tmp_path / "backup", 0o600) as draft:
        draft.write_bytes(b"half" * (1 // 0))
    assert not list(tmp_path.iterdir())


def test_a_draft_does_not_take_the_place_of_a_file_unasked(tmp_path):
    (target := tmp_path / "backup").write_bytes(b"old")
    with pytest.raises(FileExistsError), durability.drafting(target, 0o600) as draft:
        draft.write_bytes(b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
