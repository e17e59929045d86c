"""A real S3 server (moto) on loopback. Needs neither pytest nor Django."""

import contextlib
import logging
import os
import uuid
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
