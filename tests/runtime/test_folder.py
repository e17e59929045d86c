import os
import subprocess
from pathlib import Path

import environ
import pytest
import redis
from hypothesis import given
from hypothesis import strategies as st

from digip.runtime import folder, layout
from digip.runtime.errors import CannotRun
from tests.support.tools import needs


@given(st.text("az09/._-", max_size=200) | st.text('az/ ,+%#?@:"\n\\è€', max_size=20))
def test_any_data_folder_gives_urls_that_lead_to_short_socket_paths(name):
    data = Path("/srv") / name
    sockets = layout.socket_folder(data)
    assert environ.Env.db_url_config(layout.embedded_database_url(data))["HOST"] == str(sockets)
    assert redis.connection.parse_url(layout.embedded_redis_url(data))["path"] == str(layout.redis_socket(data))
    assert len(bytes(sockets / ".s.PGSQL.5432")) < 104


def test_secrets_are_made_once(tmp_path):
    folder.create(tmp_path)
    assert layout.stored_secret_key(tmp_path) is None
    assert (
        folder.ensure_secret_key(tmp_path) == folder.ensure_secret_key(tmp_path) == layout.stored_secret_key(tmp_path)
    )
    first, second = folder.ensure_password(tmp_path, "a"), folder.ensure_password(tmp_path, "b")
    assert first == folder.ensure_password(tmp_path, "a") != second


def test_a_link_in_place_of_the_socket_folder_is_refused(tmp_path):
    data = tmp_path / "with a space"
    folder.create(data)
    link = layout.socket_folder(data)
    link.symlink_to(tmp_path)
    try:
        with pytest.raises(CannotRun, match="someone else made it"):
            folder.create_socket_folder(data)
    finally:
        link.unlink()


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a folder away")
def test_root_does_not_take_over_the_data_folder_of_another_user(tmp_path):
    folder.create(tmp_path)
    os.chown(layout.run_folder(tmp_path), 1234, 1234)
    with pytest.raises(CannotRun, match="belongs to user 1234"):
        folder.create(tmp_path)


@needs("chattr")
def test_a_new_data_folder_is_marked_as_chattr_marks_a_top_folder(tmp_path):
    def flags(path):
        return subprocess.run(["lsattr", "-d", path], capture_output=True, text=True).stdout.split()[:1]

    (tmp_path / "by-chattr").mkdir()
    subprocess.run(["chattr", "+T", tmp_path / "by-chattr"], capture_output=True)
    folder.create(tmp_path / "data")
    assert flags(tmp_path / "data") == flags(tmp_path / "by-chattr")
