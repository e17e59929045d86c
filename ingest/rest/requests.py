"""From a multipart request to a submission. The browser's forms and the dry run use it too."""

from collections.abc import Callable, Mapping
from pathlib import Path

from django.conf import settings
from django.http import HttpRequest

from digip.producers.models import Producer, User
from ingest.checks.case import Code, Failure, Step
from ingest.checks.index import INVALID
from ingest.models import Origin
from ingest.rest import multipart
from ingest.rest.multipart import BadForm, Field, Form
from ingest.submission import Operation, Submission


def read_form(request: HttpRequest, scratch: Path, wants_files: Callable[[Mapping[str, Field]], bool]) -> Form:
    """Streams the body into `scratch`. Raises `BadForm`."""
    limits = multipart.Limits(settings.MAX_REQUEST_BYTES, settings.MAX_INDEX_BYTES, settings.MAX_FILES)
    length = str(request.META.get("CONTENT_LENGTH") or "")
    if length.isdecimal() and int(length) > limits.request_bytes:
        wants_files = _refuse_at_the_first_file
    # Django reads a body with no Content-Length as empty; the server has already undone the chunking.
    chunked = not length and request.META.get("wsgi.input_terminated")
    stream = request.META["wsgi.input"] if chunked else request
    return multipart.read_form(stream, request.META.get("CONTENT_TYPE", ""), scratch, limits, wants_files)


def _refuse_at_the_first_file(fields: Mapping[str, Field]) -> bool:
    """By then the fields have said who is calling, and nothing large has been read."""
    raise multipart.TooLarge(
        f"La richiesta supera il limite di {settings.MAX_REQUEST_BYTES} byte (DIGIP_MAX_REQUEST_BYTES): usare FLUSSO."
    )


def text(fields: Mapping[str, Field], name: str) -> str:
    return fields[name].text.strip() if name in fields else ""


def submission_of(form: Form, producer: Producer, user: User, operation: Operation | None) -> Submission:
    index = form.fields.get("XMLSIP", Field(b""))
    return Submission(
        producer=producer,
        user=user,
        origin=Origin.REST,
        index=index.data,
        charset=index.charset,
        files=form.files,
        operation=operation,
        version=text(form.fields, "VERSIONE") if operation or "VERSIONE" in form.fields else None,
    )


def unreadable(error: BadForm) -> tuple[Failure, Step]:
    if "XMLSIP" in error.fields:
        return Failure(Code.FILES, "Errore: richiesta di versamento incompleta o non leggibile", str(error)), Step.FILES
    return Failure(Code.INDEX, INVALID, str(error)), Step.INDEX
