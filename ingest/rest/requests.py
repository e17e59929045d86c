"""From a multipart request to a submission. The browser's forms and the dry run use it too."""

import contextlib
from collections.abc import Callable, Mapping
from pathlib import Path

from django.conf import settings
from django.http import HttpRequest

from digip.hashing import CHUNK_SIZE
from digip.producers.models import Producer, User
from digip.web import bodies
from ingest.checks.case import Aspect, Code, Failure
from ingest.checks.index import INVALID
from ingest.models import Origin
from ingest.rest import multipart
from ingest.rest.multipart import BadForm, Field, Form
from ingest.submission import Operation, Submission

_SETTINGS = {"request_bytes": "MAX_REQUEST_BYTES", "index_bytes": "MAX_INDEX_BYTES", "files": "MAX_FILES"}
_DRAINED_BYTES = 256 * 1024**2


def read_form(request: HttpRequest, scratch: Path, wants_files: Callable[[Mapping[str, Field]], bool]) -> Form:
    """Streams the body into `scratch`. Raises `BadForm`."""
    limits = multipart.Limits(**{limit: getattr(settings, name) for limit, name in _SETTINGS.items()})
    wire, length = bodies.as_sent(request)
    try:
        if length > limits.request_bytes:
            raise multipart.request_too_large(limits.request_bytes)
        return multipart.read_form(request, request.META.get("CONTENT_TYPE", ""), scratch, limits, wants_files)
    except BadForm as error:
        cause = error.__cause__
        if length <= _DRAINED_BYTES and isinstance(cause, bodies.BadBody | None):
            _drain(wire)
        if not isinstance(cause, bodies.BadBody):
            raise
        too_large = isinstance(cause, bodies.BodyTooLarge)
        explained = multipart.request_too_large(limits.request_bytes) if too_large else BadForm(str(cause))
        explained.fields = error.fields
        raise explained from cause


def _drain(stream: multipart.Readable) -> None:
    """Most clients write the whole body before they read: cut off, they see a broken pipe and not the refusal."""
    with contextlib.suppress(Exception):  # the refusal stands, whatever the connection does
        for _ in range(_DRAINED_BYTES // CHUNK_SIZE):
            if not stream.read(CHUNK_SIZE):
                return


def text(fields: Mapping[str, Field], name: str) -> str:
    return fields[name].text.strip() if name in fields else ""


def submission_of(
    form: Form, producer: Producer, user: User, operation: Operation | None, *, dry_run: bool = False
) -> Submission:
    """Only a dry run may leave out VERSIONE."""
    index = form.fields.get("XMLSIP", Field(b""))
    return Submission(
        producer=producer,
        user=user,
        origin=Origin.REST,
        index=index.data,
        charset=index.charset,
        files=form.files,
        operation=operation,
        version=text(form.fields, "VERSIONE") if "VERSIONE" in form.fields or not dry_run else None,
    )


def unreadable(error: BadForm) -> tuple[Failure, Aspect]:
    limit = error.limit if isinstance(error, multipart.TooLarge) else ""
    detail = f"{error} (DIGIP_{_SETTINGS[limit]})." if limit else f"{error}."
    if "XMLSIP" in error.fields or limit in ("request_bytes", "files"):
        return Failure(Code.FILES, "Errore: richiesta di versamento incompleta o non leggibile", detail), Aspect.FILES
    return Failure(Code.INDEX, INVALID, detail), Aspect.INDEX
