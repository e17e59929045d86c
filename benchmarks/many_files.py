"""Whether a SIP's cost grows in step with its files: from the POST to ARCHIVED, for N files and for a tenth of them.

python -m benchmarks.many_files [FILES]
"""

import argparse
import sys
import time

import requests
from lxml import etree

from benchmarks.load import SUBMIT, peaks
from tests.support import sips
from tests.support.service import running
from tests.support.submitter import PASSWORD, enrol

TARGET_RATIO, TARGET_MB = 12, 500


def archive(service, who, count):
    """Seconds to the RdC, and to ARCHIVED."""
    files = sips.pdfs(count)
    body = sips.body(sips.unit(sips.fresh(), files, versatore=who), files, user=who.user, password=PASSWORD)
    with requests.Session() as session:
        session.trust_env, session.auth = False, (who.user.encode(), PASSWORD.encode())
        began = time.perf_counter()
        rdc = etree.fromstring(
            session.post(service.url + SUBMIT, body, headers={"Content-Type": sips.CONTENT_TYPE}).content
        )
        received = time.perf_counter() - began
        assert rdc.findtext("IdSIP"), rdc.findtext("EsitoGenerale/MessaggioErrore")
        while not (status := session.get(f"{service.url}/api/v1/sips/{rdc.findtext('IdSIP')}/").json())["finished_at"]:
            assert status["transition"] != "ERROR", status
            time.sleep(0.05 + (time.perf_counter() - began) / 100)
    assert status["state"] == "ARCHIVED", status
    return received, time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=int, nargs="?", default=10_000)
    count = parser.parse_args().files
    with running() as service:
        who = enrol(service, "benchmark")
        archive(service, who, 101)  # Warms the password check, and the worker for large SIPs.
        times = {files: archive(service, who, files) for files in (count // 10, count)}
        memory = peaks(service)
    for files, (received, archived) in times.items():
        print(f"{files:6} files  RdC after {received:5.1f} s, archived after {archived:5.1f} s")
    ratio = times[count][1] / times[count // 10][1]
    print(f"ratio {ratio:.1f} (target {TARGET_RATIO})")
    for name, size in sorted(memory.items(), key=lambda peak: -peak[1])[:3]:
        print(f"peak memory {size:4.0f} MB  {name} (target {TARGET_MB} MB)")
    return int(ratio > TARGET_RATIO or max(memory.values()) > TARGET_MB)


if __name__ == "__main__":
    sys.exit(main())
