"""A store in an S3 bucket: `s3://bucket/prefix?option=value`. docs/archive.md lists the options."""

import base64
import contextlib
import errno
import hashlib
import io
import itertools
import os
import secrets
import time
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from typing import IO, TYPE_CHECKING, Any
from urllib.parse import parse_qsl, unquote, urlsplit

from django.core.exceptions import ImproperlyConfigured

from digip import hashing
from digip.storage.base import MARK, PARTIAL, Locked, Store, checked_key

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

Json = dict[str, Any]

PART_SIZE = 8 * 1024**2
# S3 takes 10,000 parts. Doubling their size after each thousand reaches its largest object.
_PARTS_OF_A_SIZE = 1000
_OPTIONS = ("endpoint", "region", "profile", "lock", "lock_days", "timeout")
_LOCK_MODES = ("GOVERNANCE", "COMPLIANCE")
_ERRNO = {
    **dict.fromkeys(("NoSuchKey", "404"), errno.ENOENT),
    **dict.fromkeys(("PreconditionFailed", "412"), errno.EEXIST),
    **dict.fromkeys(("AccessDenied", "403"), errno.EACCES),
}
_ABANDONED_AFTER = timedelta(days=2)
_JOINING_SECONDS = 300  # Some servers say nothing while they join the parts of a large file.
_TAG = "digip-upload"


class ColdStorage(OSError):
    """The object is in a class such as Glacier, and cannot be read until someone has it brought back."""


class S3Store(Store):
    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        self.bucket, self._options = parts.netloc.rpartition("@")[2], dict(parse_qsl(parts.query))
        self._prefix = f"{prefix}/" if (prefix := unquote(parts.path).strip("/")) else ""
        self._keys = [unquote(part) if part else None for part in (parts.username, parts.password)]
        # The name goes into logs and reports, so it has no credentials.
        where = f" at {urlsplit(self._options['endpoint']).hostname}" if "endpoint" in self._options else ""
        super().__init__(f"s3://{self.bucket}/{self._prefix}".rstrip("/") + where)
        if ":" in self.bucket or not self.bucket:
            raise ImproperlyConfigured("an s3:// URL starts with the bucket; percent-encode any / in a secret key")
        if unknown := sorted(self._options.keys() - set(_OPTIONS)):
            raise ImproperlyConfigured(f"{self} has the option {unknown[0]!r}; the known are {', '.join(_OPTIONS)}")
        self._lock_mode = self._options.get("lock", _LOCK_MODES[0]).upper()
        days = self._options.get("lock_days", "" if "lock" in self._options else "0")
        if self._lock_mode not in _LOCK_MODES or not days.isdecimal():
            raise ImproperlyConfigured(f"{self} needs lock_days=N, with lock=governance or lock=compliance")
        self._lock_period = timedelta(days=int(days))
        timeout = self._options.get("timeout", "10")
        if not timeout.replace(".", "", 1).isdecimal() or not float(timeout):
            raise ImproperlyConfigured(f"{self} needs a number of seconds for timeout, not {timeout!r}")
        self._timeout, self._silent_until = float(timeout), 0.0
        self._clients: dict[tuple[int, float], Any] = {}

    def put(self, key: str, chunks: Iterable[bytes], *, flush: bool = True) -> bool:
        try:
            self._upload(key, chunks, IfNoneMatch="*")
        except FileExistsError:
            return False
        return True

    def flush(self, folder: str) -> None:
        """An object is durable once its upload is answered."""

    def open(self, key: str) -> IO[bytes]:
        return io.BufferedReader(_Download(self._call("get_object", key)["Body"], f"{self}/{key}"), hashing.CHUNK_SIZE)

    def exists(self, key: str) -> bool:
        # A HEAD could not tell a missing bucket from a missing file.
        name = self._name(key)
        listed = self._call("list_objects_v2", Prefix=name, MaxKeys=1).get("Contents", ())
        return any(each["Key"] == name for each in listed)

    def sizes(self, folder: str) -> dict[str, int]:
        return self._level(folder)[0]

    def walk(self, folder: str = "") -> Iterator[tuple[str, list[str]]]:
        # Keys come in order, so a folder is whole once the listing has left it.
        unfinished: dict[str, list[str]] = {}
        for page in self._pages("list_objects_v2", Prefix=self._folder_name(folder)):
            for each in page.get("Contents", ()):
                key = each["Key"].removeprefix(self._prefix)
                for left in [path for path in unfinished if path and not key.startswith(f"{path}/")]:
                    yield left, unfinished.pop(left)
                parent, _, name = key.rpartition("/")
                # Consoles make empty objects that stand for folders.
                if name and key != MARK and not key.startswith(f"{PARTIAL}/"):
                    unfinished.setdefault(parent, []).append(name)
        yield from unfinished.items()

    def folders(self, folder: str = "") -> list[str]:
        return self._level(folder)[1]

    def remove(self, key: str) -> None:
        """Removes every version: a plain delete would only hide the file."""
        found = self.versions(key)
        if not found and self.exists(key):
            raise OSError(errno.EREMOTE, "The server lists no version of a file that it holds", f"{self}/{key}")
        for kind, version in found:
            if kind == "Versions" and version != "null":
                self._refuse_if_locked(key, version)
        for _, version in found:
            self._call("delete_object", key, VersionId=version)

    def versions(self, key: str) -> list[tuple[str, str]]:
        """The kind and the id of each. A bucket without versions lists one, called "null"."""
        name = self._name(key)
        return [
            (kind, each["VersionId"])
            for page in self._pages("list_object_versions", Prefix=name)
            for kind in ("Versions", "DeleteMarkers")
            for each in page.get(kind, ())
            if each["Key"] == name
        ]

    def retire(self, key: str) -> None:
        self._call("delete_object", key)

    def replace(self, key: str, chunks: Iterable[bytes]) -> None:
        self._upload(key, chunks)

    def check(self) -> None:
        self._call("list_objects_v2", Prefix=self._prefix, MaxKeys=1)

    def tidy(self) -> None:
        for page in self._pages("list_multipart_uploads", Prefix=self._prefix):
            for upload in page.get("Uploads", ()):
                if upload["Initiated"] < datetime.now(UTC) - _ABANDONED_AFTER:
                    self._call("abort_multipart_upload", Key=upload["Key"], UploadId=upload["UploadId"])

    def _upload(self, key: str, chunks: Iterable[bytes], **condition: str) -> None:
        parts, tag = _parts(chunks), secrets.token_hex(16)
        first, described = next(parts), {"Metadata": {_TAG: tag}, **self._retention()}
        if len(first) < PART_SIZE:
            self._land("put_object", key, tag, **_body(first), **described, **condition)
            return
        upload = self._call("create_multipart_upload", key, **described)["UploadId"]
        try:
            sent = []
            for number, part in enumerate(itertools.chain([first], filter(None, parts)), 1):
                reply = self._call("upload_part", key, UploadId=upload, PartNumber=number, **_body(part))
                sent.append({"PartNumber": number, "ETag": reply["ETag"]})
            whole = {"UploadId": upload, "MultipartUpload": {"Parts": sent}}
            self._land("complete_multipart_upload", key, tag, **whole, **condition)
        except Exception:
            with contextlib.suppress(OSError):
                self._call("abort_multipart_upload", key, UploadId=upload)
            raise

    def _land(self, operation: str, key: str, tag: str, **arguments: object) -> None:
        """A write may take effect and still be answered with an error. Its retry then finds its own object there."""
        try:
            self._call(operation, key, **arguments)
        except OSError:
            with contextlib.suppress(OSError):
                found = self._call("head_object", key).get("Metadata", {})
                if (_TAG, tag) in {(name.lower(), value) for name, value in found.items()}:
                    return
            raise

    def _retention(self) -> Json:
        """Without `lock_days`, the bucket's default retention applies, if it has one."""
        if not self._lock_period:
            return {}
        return {"ObjectLockMode": self._lock_mode, "ObjectLockRetainUntilDate": datetime.now(UTC) + self._lock_period}

    def _refuse_if_locked(self, key: str, version: str) -> None:
        head = self._call("head_object", key, VersionId=version)
        until = head.get("ObjectLockRetainUntilDate")
        if head.get("ObjectLockLegalHoldStatus") == "ON":
            raise Locked(f"A legal hold in {self} forbids removing {key}")
        if until and until > datetime.now(UTC):
            raise Locked(f"Object Lock in {self} forbids removing {key} before {until:%Y-%m-%d}")

    def _level(self, folder: str) -> tuple[dict[str, int], list[str]]:
        prefix, files, folders = self._folder_name(folder), dict[str, int](), []
        for page in self._pages("list_objects_v2", Prefix=prefix, Delimiter="/"):
            files |= {each["Key"].removeprefix(prefix): each["Size"] for each in page.get("Contents", ())}
            folders += [each["Prefix"].removeprefix(prefix)[:-1] for each in page.get("CommonPrefixes", ())]
        files = {name: size for name, size in files.items() if name not in ("", MARK)}
        return files, sorted(set(folders) - {"", PARTIAL})

    def _name(self, key: str) -> str:
        return self._prefix + checked_key(key)

    def _folder_name(self, folder: str) -> str:
        return f"{self._name(folder)}/" if folder else self._prefix

    def _call(self, operation: str, key: str = "", **arguments: object) -> Json:
        named = {"Key": self._name(key)} if key else {}
        seconds = max(self._timeout, _JOINING_SECONDS if operation == "complete_multipart_upload" else 0)
        with self._asking(f"{self}/{key}"):
            reply: Json = getattr(self._client(seconds), operation)(Bucket=self.bucket, **named, **arguments)
        return reply

    def _pages(self, operation: str, **arguments: object) -> Iterator[Json]:
        with self._asking(str(self)):
            yield from self._client(self._timeout).get_paginator(operation).paginate(Bucket=self.bucket, **arguments)

    @contextlib.contextmanager
    def _asking(self, name: str) -> Iterator[None]:
        """After a silence the next calls fail at once, so that cleaning up does not wait all over again."""
        if time.monotonic() < self._silent_until:
            raise TimeoutError(errno.ETIMEDOUT, "The server gave no answer a moment ago", name)
        try:
            with _as_os_error(name):
                yield
        except TimeoutError:
            self._silent_until = time.monotonic() + self._timeout
            raise

    def _client(self, seconds: float) -> Any:
        """Each process has its own: a forked worker must not share its parent's connections."""
        if (os.getpid(), seconds) not in self._clients:
            self._clients[os.getpid(), seconds] = self._connect(seconds)
        return self._clients[os.getpid(), seconds]

    def _connect(self, seconds: float) -> Any:
        import boto3
        from botocore.config import Config

        options = self._options
        config = Config(
            connect_timeout=min(seconds, self._timeout),
            read_timeout=seconds,
            retries={"mode": "standard", "total_max_attempts": 3},
            max_pool_connections=32,
            # Content-MD5 is understood by every S3 server; the newer checksums are not.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
        session = boto3.Session(*self._keys, region_name=options.get("region"), profile_name=options.get("profile"))
        return session.client("s3", endpoint_url=options.get("endpoint"), config=config)


class _Download(io.RawIOBase):
    def __init__(self, body: IO[bytes], name: str) -> None:
        self._body, self._name = body, name

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        with _as_os_error(self._name):
            data = self._body.read(len(view))
        view[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._body.close()
        super().close()


@contextlib.contextmanager
def _as_os_error(name: str) -> Iterator[None]:
    from botocore.exceptions import BotoCoreError, ClientError, ConnectTimeoutError, ReadTimeoutError
    from urllib3.exceptions import HTTPError

    try:
        yield
    except ClientError as error:
        code = error.response.get("Error", {}).get("Code", "")
        if code == "InvalidObjectState":
            raise ColdStorage(errno.EREMOTE, "It is in cold storage, and must be restored to be read", name) from error
        raise OSError(_ERRNO.get(code, errno.EREMOTE), str(error), name) from error
    except (ConnectTimeoutError, ReadTimeoutError) as error:
        raise TimeoutError(errno.ETIMEDOUT, str(error), name) from error
    except (BotoCoreError, HTTPError) as error:
        raise OSError(errno.EREMOTE, str(error), name) from error


def _parts(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Full parts, then what is left, which may be empty."""
    buffer, count = bytearray(), 0
    for chunk in chunks:
        buffer += chunk
        if len(buffer) >= PART_SIZE << (count // _PARTS_OF_A_SIZE):
            yield bytes(buffer)
            buffer, count = bytearray(), count + 1
    yield bytes(buffer)


def _body(data: bytes) -> Json:
    return {"Body": data, "ContentMD5": base64.b64encode(hashlib.md5(data, usedforsecurity=False).digest()).decode()}
