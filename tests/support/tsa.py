"""A timestamp authority on loopback. The replies are certomancer's, so they are not shaped by our own reading."""

import base64
import datetime
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from asn1crypto import keys, tsp
from asn1crypto import x509 as asn1_x509
from certomancer.services import TimeStamper
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from tests.support import seals


class Tsa:
    """Set `tamper` to change each reply, `credentials` to ask for a password, `clock` to move its time."""

    def __init__(self, usage=x509.ExtendedKeyUsageOID.TIME_STAMPING):
        self.root = seals.issue("Test TSA root", ca=True)
        self.signer = seals.issue("Test TSA", self.root, usage=usage)
        self.url = ""
        self.requests = 0
        self.tamper = lambda reply: reply
        self.credentials = None
        self.clock = datetime.timedelta()

    def reply(self, request):
        der = serialization.Encoding.DER
        key = self.signer.key.private_bytes(der, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        stamper = TimeStamper(
            asn1_x509.Certificate.load(self.signer.certificate.public_bytes(der)),
            keys.PrivateKeyInfo.load(key),
            fixed_dt=datetime.datetime.now(datetime.UTC) + self.clock,
        )
        return stamper.request_tsa_response(tsp.TimeStampReq.load(request)).dump()


@contextmanager
def running_tsa(**options):
    """Yields a Tsa: `.url` is for `TSA_URL`, and `.root.pem` verifies its replies."""
    tsa = Tsa(**options)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            request = self.rfile.read(int(self.headers["Content-Length"]))
            tsa.requests += 1
            expected = tsa.credentials and "Basic " + base64.b64encode(":".join(tsa.credentials).encode()).decode()
            allowed = expected in (None, self.headers["Authorization"])
            body = tsa.tamper(tsa.reply(request)) if allowed else b""
            self.send_response(200 if allowed else 401)
            self.send_header("Content-Type", "application/timestamp-reply")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *args):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        tsa.url = f"http://127.0.0.1:{server.server_port}/"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield tsa
        finally:
            server.shutdown()
