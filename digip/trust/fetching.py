"""Downloads of trusted lists, CRLs and OCSP answers, bounded in time and size."""

import logging
import threading
import time

from django.conf import settings

from digip import __version__
from digip.signatures.content import MAX_IN_MEMORY

logger = logging.getLogger(__name__)

_RETRY_SECONDS = 60
_SHORTEST_ANSWER = 64
"""An OCSP refusal, such as tryLater, is five bytes."""
_MAX_REDIRECTS = 3
_READ_SIZE = 64 * 1024

Key = tuple[str, bytes | None]
_cache: dict[Key, tuple[float, bytes]] = {}
_lock = threading.Lock()


class FetchError(Exception):
    pass


def download(url: str, seconds: float, ocsp_request: bytes | None = None) -> bytes:
    import requests
    import urllib3

    deadline = time.monotonic() + seconds
    headers = {"User-Agent": f"DigiP/{__version__}"}
    if ocsp_request:
        headers["Content-Type"] = "application/ocsp-request"
    method, data = "POST" if ocsp_request else "GET", bytearray()
    try:
        with requests.Session() as session:
            session.max_redirects = _MAX_REDIRECTS
            with session.request(
                method, url, data=ocsp_request, headers=headers, timeout=seconds, stream=True
            ) as answer:
                answer.raise_for_status()
                # `read1` returns what has arrived, so a server that drips bytes cannot outlast the deadline.
                while chunk := answer.raw.read1(_READ_SIZE, decode_content=True):
                    data += chunk
                    if len(data) > MAX_IN_MEMORY or time.monotonic() > deadline:
                        raise FetchError(f"{url} is too large or too slow")
    except (requests.RequestException, urllib3.exceptions.HTTPError, ValueError) as error:
        raise FetchError(f"{url} could not be fetched: {error}") from error
    return bytes(data)


def revocation_data(url: str, ocsp_request: bytes | None) -> bytes | None:
    """Answers are kept for a while. So is a failure, by URL, so that a dead server costs one time-out and not many."""
    if not url.lower().startswith(("http://", "https://")) or _recall((url, b"failed")) is not None:
        return None
    if cached := _recall((url, ocsp_request)):
        return cached
    try:
        data = download(url, settings.REVOCATION_TIMEOUT, ocsp_request)
        if len(data) < _SHORTEST_ANSWER or not data.startswith((b"0", b"-----", b"MI")):
            raise FetchError(f"{url} gave no revocation data")
    except FetchError as error:
        logger.warning("%s", error)
        _remember((url, b"failed"), b"", min(_RETRY_SECONDS, settings.REVOCATION_CACHE_SECONDS))
        return None
    _remember((url, ocsp_request), data, settings.REVOCATION_CACHE_SECONDS)
    return data


def _recall(key: Key) -> bytes | None:
    until, data = _cache.get(key, (0, b""))
    return data if time.monotonic() < until else None


def _remember(key: Key, data: bytes, seconds: float) -> None:
    now = time.monotonic()
    with _lock:
        _cache.pop(key, None)
        _cache[key] = now + seconds, data
        size = 0
        for older, (until, held) in reversed(list(_cache.items())):
            size += len(held)
            if until < now or size > MAX_IN_MEMORY:
                del _cache[older]
