"""Clients that keep submitting, and send again whatever got no answer, as real ones do."""

import contextlib
import http.client
import itertools
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from lxml import etree

from tests.support import sips
from tests.support.service import wait_for

SUBMIT = "/digipark-web/api/versamentiIngest/VersamentoSync"
MODIFY = "/digipark-web/api/modificaVersamentiIngest/AggiuntaAllegatiSync"
UNIT, MODIFICATION, INVALID = "unit", "modification", "invalid"
KEY_TAKEN = "UD-002-001"
PATIENCE = 300

_CLIENTS = 2
# Enough to keep every worker busy. More would only lengthen the wait for the service to come to rest.
_MOST_BACKLOG = 6
_PAUSE_SECONDS = 0.3


@dataclass(frozen=True)
class Promise:
    """What a client was told that the service holds."""

    kind: str
    number: str
    hashes: frozenset[str]


def _held(rdc):
    """The UUID of the SIP that the service says it holds. Clients take a key that is taken for success too."""
    if rdc.findtext("EsitoGenerale/CodiceEsito") == "POSITIVO":
        return rdc.findtext("IdSIP")
    message = rdc.findtext("EsitoGenerale/MessaggioErrore")
    assert rdc.findtext("EsitoGenerale/CodiceErrore") == KEY_TAKEN, message
    holder = re.search(r"[0-9a-f-]{36}", message)
    return holder and holder[0]


class Load:
    def __init__(self, service, random, backlog):
        self._service, self._random, self._backlog = service, random, backlog
        self._numbers = itertools.count(1)
        self._units, self._awaited = [], False
        self.promises = {}
        """By the SIP's UUID."""
        self.unanswered = 0

    def new_number(self):
        return str(next(self._numbers))

    def send(self, kind, number, **options):
        """Returns the SIP's UUID."""
        text = [sips.File("F1", "atto.pdf", f"Non è un PDF: {sips.fresh()}".encode())]
        files = text if kind == INVALID else sips.pdfs(2, size=20_000)
        path, build = (MODIFY, sips.modification) if kind == MODIFICATION else (SUBMIT, sips.unit)
        body = sips.body(build(number, files, **options), files)
        uuid = wait_for(lambda: self._post(path, body), PATIENCE)
        self.promises[uuid] = Promise(kind, number, frozenset(file.sha256 for file in files))
        return uuid

    def _post(self, path, body):
        with contextlib.suppress(OSError, http.client.HTTPException):
            status, reply = self._service.request("POST", path, body, {"Content-Type": sips.CONTENT_TYPE})
            if status == 200:
                return _held(etree.fromstring(reply))
            assert status >= 500, (status, reply)
        self.unanswered += 1
        time.sleep(_PAUSE_SECONDS)
        return None

    def _send_any(self):
        kind = self._random.choices([UNIT, MODIFICATION, INVALID], [5, 3 * bool(self._units), 2])[0]
        # A recent unit, so that modifications queue behind it and behind one another.
        number = self._random.choice(self._units[-3:]) if kind == MODIFICATION else self.new_number()
        self.send(kind, number)
        if kind == UNIT:
            self._units.append(number)

    def await_more(self, count=2):
        target = len(self.promises) + count
        self.press_until(lambda: len(self.promises) >= target)

    def press_until(self, condition):
        """Meanwhile the clients send however long the backlog is."""
        self._awaited = True
        try:
            wait_for(condition, PATIENCE)
        finally:
            self._awaited = False

    @contextlib.contextmanager
    def running(self):
        stop = threading.Event()

        def client():
            while not stop.is_set():
                if self._awaited or self._backlog() < _MOST_BACKLOG:
                    self._send_any()
                stop.wait(_PAUSE_SECONDS)

        with ThreadPoolExecutor(_CLIENTS) as pool:
            clients = [pool.submit(client) for _ in range(_CLIENTS)]
            try:
                yield
            finally:
                stop.set()
            for each in clients:
                each.result()
