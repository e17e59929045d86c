"""Peak memory and time to verify signed XML with millions of nodes, beside xmlsec1 on the same file.

python -m benchmarks.large_xml

Each file is sent to a running service, whose processes' high-water marks are then read from /proc.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.large_envelope import send
from benchmarks.load import peaks, seconds
from digip.signatures.checks import Check
from digip.signatures.forms.xml_reading import MAX_NODES
from digip.signatures.inspection import inspect
from tests.support import signing
from tests.support.service import running
from tests.support.submitter import enrol

TARGET_MB = 700
FILTER = "http://www.w3.org/2002/06/xmldsig-filter2"
AS_IN_INVOICES = (
    f'<ds:Transform Algorithm="{FILTER}">'
    f'<XPath xmlns="{FILTER}" Filter="subtract">/descendant::ds:Signature</XPath></ds:Transform>'
)
ROW = "<Riga>123456</Riga>"


def signed(rows, transform=signing.ENVELOPED):
    return signing.sign_xml(f"<Flusso>{ROW * rows}{signing.xml_template(('', transform))}</Flusso>")


def files():
    yield "12 million nodes", signed(1).replace(ROW.encode(), b"<a/>" * 12_000_000), Check.TOO_MANY_NODES
    yield "at the limit", signed(MAX_NODES // 2 - 100), Check.INTACT
    yield "with Filter 2.0", signed(MAX_NODES // 2 - 100, AS_IN_INVOICES), Check.INTACT


def xmlsec1(path):
    subprocess.run(["xmlsec1", "--verify", "--insecure", path], check=True, capture_output=True)


def main():
    with tempfile.TemporaryDirectory() as place, running() as service:
        who = enrol(service, "benchmark")
        print(f"target: every process under {TARGET_MB} MB")
        for name, data, expected in files():
            path = signing.written(Path(place), "flusso.xml", data)
            send(service, who, path, ": integra" if expected.passed else "supera il limite di")
            peak = max(peaks(service).values())
            took = (
                f"{seconds(inspect, path) / seconds(xmlsec1, path):.1f} times xmlsec1" if expected.passed else "refused"
            )
            print(f"{name:<17} {len(data) / 1e6:.0f} MB; largest process so far {peak:4.0f} MB; {took}")
    return int(peak > TARGET_MB)


if __name__ == "__main__":
    sys.exit(main())
