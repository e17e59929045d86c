import asyncio
import threading

import pytest
from asgiref.sync import sync_to_async
from django.db import connections

from ingest.flusso.sftp import server
from tests.support import openssh
from tests.support.flusso import unit_package
from tests.support.producers import PASSWORD, make_producer, make_user


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    return server.host_keys(tmp_path_factory.mktemp("keys"))


@pytest.fixture
def port(keys):
    loop = asyncio.new_event_loop()
    acceptor = loop.run_until_complete(server.listen("127.0.0.1", 0, keys))
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    yield acceptor.get_port()
    loop.call_soon_threadsafe(acceptor.close)
    asyncio.run_coroutine_threadsafe(sync_to_async(connections.close_all)(), loop).result()
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


@pytest.fixture
def producer():
    made = make_producer()
    make_user(made)
    return made


@pytest.fixture
def sftp(port, producer, tmp_path):
    (tmp_path / "pacco.zip").write_bytes(unit_package())
    return lambda commands, **login: openssh.sftp(port, tmp_path, commands, **{"password": PASSWORD} | login)
