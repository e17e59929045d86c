"""Titled A4 reports made of headings, paragraphs, facts and tables. Importing this loads reportlab: do it lazily."""

import datetime
import functools
import io
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from importlib import resources
from itertools import islice
from xml.sax.saxutils import escape

from django.http import HttpResponse
from reportlab.lib import colors
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.lib.utils import simpleSplit
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import CondPageBreak, Flowable, Paragraph, SimpleDocTemplate, Spacer, Table

from digip.storage.downloads import attachment
from digip.web.csv import cell

_REGULAR, _BOLD = "SourceSansPro-Regular", "SourceSansPro-Semibold"
_NAVY, _MUTED, _BLUE, _LINE, _WASH = map(colors.HexColor, ("#17324d", "#4f6277", "#0066cc", "#d9e0e7", "#eef3f8"))
_MARGIN = 18 * mm
_WIDTH = A4[0] - 2 * _MARGIN - 12  # The frame keeps 6 points of padding on each side.
_ROWS_A_TABLE = 200  # reportlab measures a whole table again at each page break, so long ones are cut up.

_BODY = ParagraphStyle("body", fontName=_REGULAR, fontSize=10, leading=13.5, textColor=_NAVY, spaceAfter=6)
_TITLE = ParagraphStyle("title", _BODY, fontName=_BOLD, fontSize=20, leading=24, spaceAfter=4)
_SUBTITLE = ParagraphStyle("subtitle", _BODY, fontSize=12, leading=15, textColor=_MUTED, spaceAfter=10)
_HEADING = ParagraphStyle("heading", _BODY, fontName=_BOLD, fontSize=13, leading=16, textColor=_BLUE, spaceBefore=10)
_CELL_SIZE, _CELL_LEADING, _CELL_PADDING = 9, 11.5, 6


@functools.cache
def _load_fonts() -> frozenset[int]:
    """Registers the fonts, and returns the characters that they can draw."""
    folder = resources.files("font_source_sans_pro") / "files"
    regular, bold = (TTFont(name, io.BytesIO((folder / f"{name}.ttf").read_bytes())) for name in (_REGULAR, _BOLD))
    pdfmetrics.registerFont(regular)
    pdfmetrics.registerFont(bold)
    return frozenset(regular.face.charToGlyph) & frozenset(bold.face.charToGlyph)


def _drawable(value: object) -> str:
    """A character that the font lacks is spelled as its code point, so that nothing vanishes from a report."""
    text, known = cell(value) if value is None or isinstance(value, bool | datetime.date) else str(value), _load_fonts()
    return "".join(
        char if char.isspace() or (ord(char) in known and char >= " ") else f"[U+{ord(char):04X}]"
        for char in unicodedata.normalize("NFC", text)
    )


def _paragraph(value: object, style: ParagraphStyle) -> Paragraph:
    return Paragraph("<br/>".join(escape(_drawable(value)).splitlines()), style)


def _wrapped(value: object, font: str, width: float) -> str:
    """A cell's text, cut into lines. As Paragraphs, the cells of a SIP's 20,000 files take half a minute."""
    text = "\n".join(_drawable(value).splitlines())
    lines = simpleSplit(text, font, _CELL_SIZE, width)
    return "\n".join(piece for line in lines for piece in _pieces(line, font, width))


def _pieces(line: str, font: str, width: float) -> Iterator[str]:
    """Cuts a word that is wider than its column, such as a hash."""
    start, used = 0, 0.0
    for position, char in enumerate(line):
        used += (advance := _advance(char, font))
        if used > width + 0.01 and position > start:
            yield line[start:position]
            start, used = position, advance
    yield line[start:]


@functools.cache
def _advance(char: str, font: str) -> float:
    return pdfmetrics.stringWidth(char, font, _CELL_SIZE)


class PdfReport:
    """Every value is taken as plain text. The same calls give the same bytes."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._story: list[Flowable] = [_paragraph(title, _TITLE), _paragraph(subtitle, _SUBTITLE)]

    def heading(self, text: str) -> None:
        self._story += [CondPageBreak(30 * mm), _paragraph(text, _HEADING)]

    def paragraph(self, text: str) -> None:
        self._story.append(_paragraph(text, _BODY))

    def facts(self, pairs: Iterable[tuple[str, object]]) -> None:
        """Labels beside their values. A pair with no value is left out."""
        if rows := [(name, value) for name, value in pairs if value not in (None, "")]:
            self._add_table(rows, (1, 3), headed=False)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], widths: Sequence[float] = ()) -> None:
        """`widths` are proportions; columns are equal without them. The header repeats on each page."""
        remaining = iter(rows)
        while batch := list(islice(remaining, _ROWS_A_TABLE)):
            self._add_table([header, *batch], widths or [1] * len(header), headed=True)

    def render(self) -> bytes:
        output = io.BytesIO()
        SimpleDocTemplate(
            output,
            pagesize=A4,
            leftMargin=_MARGIN,
            rightMargin=_MARGIN,
            topMargin=_MARGIN,
            bottomMargin=_MARGIN,
            title=_drawable(self._title),
            author="DigiP",
            creator="DigiP",
            lang="it",
            invariant=True,
            initialFontName=_REGULAR,
        ).build(list(self._story), onFirstPage=self._decorate, onLaterPages=self._decorate)
        return output.getvalue()

    def response(self, filename: str) -> HttpResponse:
        return HttpResponse(self.render(), headers=attachment((), filename, "application/pdf").headers)

    def _add_table(self, rows: Sequence[Sequence[object]], shares: Sequence[float], *, headed: bool) -> None:
        """The labels are the first row if it is `headed`, else the first column."""
        widths = [_WIDTH * share / sum(shares) for share in shares]
        cells = [
            [
                _wrapped(value, _REGULAR if (y if headed else x) else _BOLD, widths[x] - 2 * _CELL_PADDING)
                for x, value in enumerate(row)
            ]
            for y, row in enumerate(rows)
        ]
        last_label = (-1, 0) if headed else (0, -1)
        table = Table(cells, widths, repeatRows=int(headed), splitInRow=1)
        table.setStyle(
            [
                ("FONT", (0, 0), (-1, -1), _REGULAR, _CELL_SIZE, _CELL_LEADING),
                ("TEXTCOLOR", (0, 0), (-1, -1), _NAVY),
                ("VALIGN", (0, 0), (-1, -1), "TOP"),
                ("LINEBELOW", (0, 0), (-1, -1), 0.5, _LINE),
                ("FONTNAME", (0, 0), last_label, _BOLD),
                ("TEXTCOLOR", (0, 0), last_label, _MUTED),
                ("BACKGROUND", (0, 0), last_label, _WASH if headed else colors.white),
            ]
        )
        self._story += [table, Spacer(0, 8)]

    def _decorate(self, canvas: Canvas, _document: SimpleDocTemplate) -> None:
        canvas.setFillColor(_BLUE)
        canvas.rect(0, A4[1] - 5 * mm, A4[0], 5 * mm, stroke=0, fill=1)
        canvas.setFillColor(_MUTED)
        canvas.setFont(_REGULAR, 8)
        canvas.drawString(_MARGIN + 6, 10 * mm, f"DigiP · {_drawable(self._title)[:100]}")
        canvas.drawRightString(A4[0] - _MARGIN - 6, 10 * mm, f"Pagina {canvas.getPageNumber()}")
