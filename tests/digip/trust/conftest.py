import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from digip.trust import fetching


class Site:
    """`pages` maps a path to bytes, or to a function of the request's body that yields them."""

    def __init__(self):
        self.url = ""
        self.pages = {}
        self.asked = []


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setattr(fetching, "_cache", {})
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    served = Site()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            request = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            served.asked.append(self.path)
            page = served.pages.get(self.path)
            self.send_response(200 if page else 404)
            self.end_headers()
            try:
                for part in page(request) if callable(page) else [page or b""]:
                    self.wfile.write(part)
            except ConnectionError:
                return

        def do_POST(self):
            self.do_GET()

        def log_message(self, *args):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        served.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield served
        server.shutdown()
