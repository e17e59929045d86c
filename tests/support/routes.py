"""Walks the URL table: its patterns, a caller for each kind of user, and all that a response gives away."""

import base64
import contextlib
import io
import subprocess
import zipfile
from dataclasses import dataclass
from urllib.parse import urlsplit

from django.db import transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, resolve

from tests.support.producers import PASSWORD

_REFUSALS = (401, 403, 404, 405)
# Admin sends to its index whoever asks for a row that is not theirs.
_GATES = ("/accesso/", "/admin/login/", "/admin/", "/profilo/secondo-fattore/attiva/")


def all_routes(patterns=None, prefix=""):
    """Each spelt as `route_of` spells it."""
    for each in get_resolver().url_patterns if patterns is None else patterns:
        route = prefix + (str(each.pattern).removeprefix("^") if prefix else str(each.pattern))
        yield from all_routes(each.url_patterns, route) if isinstance(each, URLResolver) else [route]


def route_of(url):
    return resolve(urlsplit(url).path).route


def methods_of(url):
    """GET, and POST unless the view is a class that has none."""
    view = getattr(resolve(urlsplit(url).path).func, "view_class", None)
    return [method for method in ("GET", "POST") if view is None or hasattr(view, method.lower())]


@dataclass(frozen=True)
class Answer:
    status: int
    location: str
    headers: bytes
    body: bytes

    @property
    def is_refusal(self):
        return self.status in _REFUSALS or urlsplit(self.location).path in _GATES

    @property
    def content(self):
        return self.headers + readable(self.body)


def readable(data):
    """With the text of every PDF and the members of every ZIP, however deep."""
    if data.startswith(b"PK\3\4"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return b"\n".join(name.encode() + readable(archive.read(name)) for name in archive.namelist())
    if data.startswith(b"%PDF") and b"FlateDecode" in data:
        return subprocess.run(["pdftotext", "-", "-"], input=data, capture_output=True, check=True).stdout
    return data


class Caller:
    """It brings all that it can: a session, and its password where one is enough."""

    def __init__(self, user):
        self.client = Client(raise_request_exception=False)
        if user:
            self.client.force_login(user)
        if user and not user.uses_totp:
            secret = base64.b64encode(f"{user.username}:{PASSWORD}".encode()).decode()
            self.client.defaults["HTTP_AUTHORIZATION"] = f"Basic {secret}"
        self.cookies = {name: cookie.value for name, cookie in self.client.cookies.items()}

    def ask(self, method, url):
        response = self.client.generic(method, url)
        body = b"".join(response.streaming_content) if response.streaming else response.content
        self.client.cookies.clear()
        self.client.cookies.load(self.cookies)
        return Answer(response.status_code, response.get("Location", ""), response.serialize_headers(), body)


@contextlib.contextmanager
def undone():
    """Not `atomic`, in which the product would refuse to write to the archive."""
    savepoint = transaction.savepoint()
    yield
    transaction.savepoint_rollback(savepoint)
