"""A browser's form with files, read by the parser of the REST service: streamed to disk, under the same limits."""

from collections.abc import Collection
from pathlib import Path

from django import forms
from django.http import HttpRequest, QueryDict
from django.utils.datastructures import MultiValueDict

from ingest.dialects.encoding import text_of
from ingest.rest import multipart, requests
from ingest.submission import ReceivedFile

_LONGEST_TEXT = 64 * 1024


class FilesInput(forms.FileInput):
    allow_multiple_selected = True


def read(
    request: HttpRequest, scratch: Path, file_fields: Collection[str]
) -> tuple[QueryDict, MultiValueDict[str, ReceivedFile]]:
    """The texts and the files, by field. Raises `BadForm`."""
    form = requests.read_form(request, scratch, lambda fields: True)
    texts, files = QueryDict(mutable=True), MultiValueDict[str, ReceivedFile]()
    for name, field in form.fields.items():
        texts[name] = text_of(field.data, field.charset)
    # The parser takes any part that is not a field of the protocol for a file.
    for part in form.files:
        if part.id not in file_fields:
            if part.size > _LONGEST_TEXT:
                raise multipart.TooLarge(f"Il campo {part.id[:100]} supera il limite di {_LONGEST_TEXT} byte")
            texts.appendlist(part.id, text_of(part.path.read_bytes()))
        elif part.name or part.size:  # an input with nothing chosen sends an empty part
            files.appendlist(part.id, part)
    return texts, files
