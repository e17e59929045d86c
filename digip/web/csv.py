"""CSV as Italian Excel reads it: UTF-8 with a BOM, semicolons, decimal commas, day-first dates, and no live formula."""

import codecs
import csv
import datetime
import io
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal

from django.http import StreamingHttpResponse
from django.utils import timezone

from digip.storage.downloads import attachment

Row = Iterable[object]

_CHUNK = 64 * 1024
# Spreadsheets skip leading blanks, and some take the full-width signs too.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")


def cell(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "Sì" if value else "No"
        case int() | float() | Decimal():
            return str(value).replace(".", ",")
        case datetime.datetime():
            return f"{timezone.localtime(value) if timezone.is_aware(value) else value:%d/%m/%Y %H:%M:%S}"
        case datetime.date():
            return f"{value:%d/%m/%Y}"
    text = str(value).replace("\0", "")
    return f"'{text}" if _FORMULA.match(text) else text


def chunks(header: Row, rows: Iterable[Row]) -> Iterator[bytes]:
    """The file, piece by piece. `rows` is read lazily."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=";")
    writer.writerow(map(cell, header))
    yield codecs.BOM_UTF8
    for row in rows:
        writer.writerow(map(cell, row))
        if buffer.tell() >= _CHUNK:
            yield buffer.getvalue().encode(errors="replace")
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue().encode(errors="replace")


def response(filename: str, header: Row, rows: Iterable[Row]) -> StreamingHttpResponse:
    return attachment(chunks(header, rows), filename, "text/csv; charset=utf-8")
