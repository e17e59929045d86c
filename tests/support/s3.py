"""A real S3 server (moto) on loopback. Needs neither pytest nor Django."""

import contextlib
import http.client
import logging
import os
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest import mock

# Whatever account the developer's shell names, and the cloud's metadata address, must stay out of reach.
ENVIRONMENT = {
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    "NO_PROXY": "127.0.0.1",
    "no_proxy": "127.0.0.1",
}
KEY, SECRET = "prova", "segreto-di-prova"


def url_of(bucket, endpoint):
    return f"s3://{KEY}:{SECRET}@{bucket}/digip?endpoint={endpoint}&region=us-east-1"


class S3Server:
    def __init__(self, endpoint):
        import boto3

        self.endpoint = endpoint
        self.client = boto3.Session(KEY, SECRET, region_name="us-east-1").client("s3", endpoint_url=endpoint)

    def new_bucket(self, *, object_lock=False):
        """The URL of a store in an empty bucket. Object Lock also turns versions on."""
        bucket = f"b{uuid.uuid4().hex}"
        self.client.create_bucket(Bucket=bucket, ObjectLockEnabledForBucket=object_lock)
        return url_of(bucket, self.endpoint)

    @contextlib.contextmanager
    def behind(self, server):
        """The URL of a new bucket, whose requests go to `server(method, path, headers, forward)`.

        That returns a status, headers and a body; `forward()` gives moto's.
        """
        moto = self.endpoint.removeprefix("http://")

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def answer(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                del self.headers["Expect"]
                status, headers, reply = server(self.command, self.path, self.headers, lambda: self.forward(body))
                self.send_response_only(status)
                for name, value in ({"Content-Length": len(reply)} | headers | {"Connection": "close"}).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(reply)

            def forward(self, body):
                with contextlib.closing(http.client.HTTPConnection(moto)) as connection:
                    connection.request(self.command, self.path, body, dict(self.headers))
                    reply = connection.getresponse()
                    return reply.status, {name.title(): value for name, value in reply.getheaders()}, reply.read()

            do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = answer  # noqa: N815

        with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as proxy:
            threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
            try:
                yield self.new_bucket().replace(self.endpoint, f"http://127.0.0.1:{proxy.server_port}")
            finally:
                proxy.shutdown()


def s3_error(status, code):
    return status, {}, f"<Error><Code>{code}</Code><Message>{code}</Message></Error>".encode()


@contextlib.contextmanager
def running_s3():
    """Processes started inside the block inherit `ENVIRONMENT`."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    with mock.patch.dict(os.environ, kept | ENVIRONMENT, clear=True):
        from moto.server import ThreadedMotoServer

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        try:
            yield S3Server(f"http://127.0.0.1:{server.get_host_and_port()[1]}")
        finally:
            server.stop()
