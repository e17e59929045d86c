import signal
import time

import pytest

from digip.runtime import folder
from digip.runtime.role import Role
from digip.runtime.supervisor import Backoff
from tests.support.service import wait_for


def test_the_wait_doubles_up_to_a_limit_while_a_child_dies_young_and_resets_once_it_has_lived():
    backoff, delays = Backoff(started=0), []
    for now in range(9):
        backoff.died(now)
        delays.append(backoff.due - now)
        backoff.restarted(now)
    assert delays == [0.25, 0.5, 1, 2, 4, 8, 16, 30, 30]
    backoff.died(1000)
    assert backoff.due == 1000.25


@pytest.mark.filterwarnings("ignore:.*use of fork.*")
def test_a_child_that_ignores_the_request_to_stop_is_killed(tmp_path):
    def stubborn():
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        (tmp_path / "deaf").touch()
        time.sleep(300)

    folder.create(tmp_path)
    role = Role("stubborn", tmp_path, stubborn)
    role.start()
    wait_for((tmp_path / "deaf").exists)
    role.ask_to_stop()
    assert role.running()
    role.await_stop(0.1)
    assert not role.running()
