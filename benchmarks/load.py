"""Sends SIPs to a running service on loopback, and watches its processes."""

import base64
import contextlib
import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from tests.support import sips
from tests.support.submitter import PASSWORD, enrol

SUBMIT = "/digipark-web/api/versamentiIngest/VersamentoSync"
PDF_BYTES, CLIENTS = 100_000, 8


class Sender:
    """One producer's application."""

    def __init__(self, service, name):
        self.service, self.who = service, enrol(service, name)
        self._login = {"Authorization": "Basic " + base64.b64encode(f"{name}:{PASSWORD}".encode()).decode()}
        self.archive(self.body())  # The first call pays for the password's hash.

    def body(self, files=None):
        files = files or sips.pdfs(2, PDF_BYTES)
        index = sips.unit(sips.fresh(), files, versatore=self.who)
        return sips.body(index, files, user=self.who.user, password=PASSWORD)

    def post(self, body, headers=None):
        _, rdc = self.service.request("POST", SUBMIT, body, {"Content-Type": sips.CONTENT_TYPE, **(headers or {})})
        found = re.search(rb"<IdSIP>([^<]+)<", rdc)
        assert found, rdc
        return found[1].decode()

    def is_archived(self, sip):
        status = json.loads(self.service.request("GET", f"/api/v1/sips/{sip}/", headers=self._login)[1])
        assert status["transition"] != "ERROR", status
        return bool(status["aip"])

    def wait(self, sip):
        began = time.perf_counter()
        while not self.is_archived(sip):
            time.sleep(0.01 + min((time.perf_counter() - began) / 20, 0.1))

    def archive(self, body, headers=None):
        """Seconds from the POST to ARCHIVED."""
        began = time.perf_counter()
        self.wait(self.post(body, headers))
        return time.perf_counter() - began

    def post_all(self, bodies):
        with ThreadPoolExecutor(CLIENTS) as pool:
            return list(pool.map(self.post, bodies))

    def archive_all(self, bodies):
        posted = self.post_all(bodies)
        # The first ones of a backlog may overtake the rest, so the last to finish is among the last forty.
        for sip in reversed(posted[-40:]):
            self.wait(sip)
        return posted

    def rate(self, count):
        """SIPs a second, from the first POST until all are ARCHIVED."""
        bodies = [self.body() for _ in range(count)]
        began = time.perf_counter()
        posted = self.archive_all(bodies)
        elapsed = time.perf_counter() - began
        assert all(map(self.is_archived, posted)), "the clock stopped too early"
        return count / elapsed


def seconds(action, *arguments):
    began = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - began


def peaks(service):
    """The most memory that each process has ever held, in MB, as Linux counts it."""
    found = {}
    for process in service.processes():
        with contextlib.suppress(OSError, IndexError, psutil.Error):
            kilobytes = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2].split()[0]
            found[f"{process.name()} {process.pid}"] = int(kilobytes) * 1024 / 1e6
    return found
