"""Where a PDF's content streams put ink. Nothing is rendered: each text, image and path gives a box around itself."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from digip.signatures.checks import Check, Unreadable
from digip.signatures.forms import pdf_strings
from digip.signatures.forms.pdf_objects import Entries, Revision

Matrix = tuple[float, ...]
_IDENTITY: Matrix = (1, 0, 0, 1, 0, 0)
_TOKEN = re.compile(rb"%[^\r\n]*|/[^\s\0()<>\[\]/%]*|<<|>>|<[^<>]*>|\(|[^\s\0()<>\[\]/%]+")
_NUMBER = re.compile(rb"[+-]?(?:\d{1,12}\.?\d*|\.\d+)")
_IMAGE_END = re.compile(rb"\sEI(?=\s|$)")
_ESCAPED = re.compile(rb"#([0-9A-Fa-f]{2})")
_INKLESS = re.compile(rb"[qQwJjMdihgGkK]|cm|ri|gs|W\*?|[BE]T|T[cwzLfrsdDm*]|(?i:cs|scn?|rg)|[MD]P|B[MD]C|EMC|[BE]X|BI")
_PATH_POINTS = {b"m": 1, b"l": 1, b"c": 3, b"v": 2, b"y": 2}
_FILLS = (b"f", b"F", b"f*", b"B", b"B*", b"b", b"b*")
_TEXT_SETTINGS = {b"Tc": "spacing", b"Tw": "word_spacing", b"Tz": "stretch", b"TL": "leading", b"Ts": "rise"}
_LETTER_HEIGHT = 0.7
_USUAL_WIDTH = 550
_MAX_STREAM = 16 * 1024 * 1024
_MAX_TOKENS = 3_000_000
_MAX_OPERANDS = 20_000
_MAX_DEPTH = 20


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float

    @classmethod
    def around(cls, numbers: Sequence[float], matrix: Matrix = _IDENTITY) -> Self:
        """`numbers` are x and y in turn."""
        a, b, c, d, e, f = matrix
        xs, ys = numbers[::2] or [0], numbers[1::2] or [0]
        corners = [(x, y) for x in (min(xs), max(xs)) for y in (min(ys), max(ys))]
        xs, ys = [a * x + c * y + e for x, y in corners], [b * x + d * y + f for x, y in corners]
        return cls(min(xs), min(ys), max(xs), max(ys))

    @property
    def thickness(self) -> float:
        return min(self.right - self.left, self.top - self.bottom)

    def hides(self, other: "Box") -> bool:
        """More than grazes it: the two share a third of the thickness of the thinner one."""
        left, bottom = max(self.left, other.left), max(self.bottom, other.bottom)
        shared = Box(left, bottom, min(self.right, other.right), min(self.top, other.top))
        return shared.thickness > min(self.thickness, other.thickness) / 3


class Ink(NamedTuple):
    box: Box
    speaks: bool
    """False for rules, frames, backgrounds and the dotted line under a signature."""


@dataclass(frozen=True, slots=True)
class _Font:
    widths: dict[int, float] = field(default_factory=dict)
    default: float = _USUAL_WIDTH
    step: int = 1


@dataclass(frozen=True, slots=True)
class _State:
    matrix: Matrix = _IDENTITY
    font: _Font = field(default_factory=_Font)
    size: float = 12
    spacing: float = 0
    word_spacing: float = 0
    stretch: float = 100
    leading: float = 0
    rise: float = 0


class Drawing:
    """All the streams read through one of these share one bound on the work."""

    def __init__(self, revision: Revision) -> None:
        self.revision = revision
        self._left = _MAX_TOKENS

    def of_page(self, page: Entries) -> Iterator[Ink]:
        streams = self.revision.items(page.get("/Contents")) or [page.get("/Contents")]
        data = b"\n".join(map(self._data, streams))
        return _Pen(self, self.revision.entries(page.get("/Resources")), _State(), 0).run(data)

    def of_form(
        self, form: object, resources: Entries | None = None, state: _State | None = None, depth: int = 0
    ) -> Iterator[Ink]:
        if depth > _MAX_DEPTH:
            raise Unreadable(Check.TOO_LARGE)
        entries, state = self.revision.entries(form), state or _State()
        if len(matrix := self.revision.numbers(entries.get("/Matrix"))) == 6:
            state = replace(state, matrix=_times(matrix, state.matrix))
        own = self.revision.entries(entries.get("/Resources"))
        return _Pen(self, own or resources or {}, state, depth + 1).run(self._data(form))

    def spend(self, tokens: int) -> None:
        self._left -= tokens
        if self._left < 0:
            raise Unreadable(Check.TOO_LARGE)

    def _data(self, stream: object) -> bytes:
        data = self.revision.data(stream, _MAX_STREAM)
        self.spend(len(data) // 16)
        return data


class _Pen:
    """Follows one stream."""

    def __init__(self, drawing: Drawing, resources: Entries, state: _State, depth: int) -> None:
        self._drawing, self._revision, self._resources, self._depth = drawing, drawing.revision, resources, depth
        self._state, self._text, self._line = state, _IDENTITY, _IDENTITY
        self._saved: list[_State] = []
        self._fonts: dict[str, _Font] = {}
        self._path: list[float] = []
        self._corners = 0

    def run(self, data: bytes) -> Iterator[Ink]:
        at, operands = 0, list[float | bytes | str]()
        while found := _TOKEN.search(data, at):
            token, at = found[0], found.end()
            self._drawing.spend(1)
            if len(operands) > _MAX_OPERANDS:
                raise Unreadable(Check.TOO_LARGE)
            if token == b"(":
                at = pdf_strings.literal_end(data, at)
                operands.append(pdf_strings.value(data[found.start() : at]))
            elif token.startswith(b"/"):
                operands.append(
                    _ESCAPED.sub(lambda code: bytes.fromhex(code[1].decode()), token).decode(errors="replace")
                )
            elif _NUMBER.fullmatch(token):
                operands.append(float(token))
            elif token.startswith(b"<") and token != b"<<":
                operands.append(pdf_strings.value(token))
            elif not token.startswith((b"%", b"<<", b">>")):
                if token == b"ID":
                    at = end.end() if (end := _IMAGE_END.search(data, at)) else len(data)
                yield from self._operate(token, operands)
                operands = []

    def _operate(self, operator: bytes, operands: list[float | bytes | str]) -> Iterator[Ink]:
        numbers = [operand for operand in operands if isinstance(operand, float)]
        name = next((operand for operand in operands if isinstance(operand, str)), "")
        if operator in (b"Tj", b"TJ", b"'", b'"'):
            if not operator.startswith(b"T"):
                self._move_text(b"T*", [])
            yield from self._show(operands if operator == b"TJ" else operands[-1:])
        elif operator == b"Do" and self._is_form(name):
            yield from self._drawing.of_form(
                self._resource("/XObject", name), self._resources, self._state, self._depth
            )
        elif operator in (b"Do", b"ID", b"sh"):
            yield Ink(Box.around((0, 0, 1, 1), self._state.matrix), speaks=operator != b"sh")
        elif operator in (*_FILLS, b"S", b"s", b"n"):
            if operator != b"n":
                # Letters turned into outlines are filled shapes with more corners than a box has.
                yield Ink(Box.around(self._path, self._state.matrix), operator in _FILLS and self._corners > 5)
            self._path, self._corners = [], 0
        elif operator in _PATH_POINTS:
            self._path += numbers[: len(numbers) // 2 * 2]
            self._corners += _PATH_POINTS[operator]
        elif operator == b"re" and len(numbers) >= 4:
            x, y, width, height = numbers[-4:]
            self._path += (x, y, x + width, y + height)
        elif _INKLESS.fullmatch(operator):
            self._set(operator, numbers, name)
            self._move_text(operator, numbers)
        else:
            # A viewer may make something of a word that is no operator, such as two of them run together.
            yield Ink(Box(0, 0, 0, 0), speaks=False)

    def _set(self, operator: bytes, numbers: list[float], name: str) -> None:
        state = self._state
        if operator == b"q":
            self._saved.append(state)
        elif operator == b"Q" and self._saved:
            self._state = self._saved.pop()
        elif operator == b"cm" and len(numbers) >= 6:
            self._state = replace(state, matrix=_times(numbers[-6:], state.matrix))
        elif operator == b"Tf" and numbers:
            if name not in self._fonts:
                self._fonts[name] = _font(self._revision, self._revision.entries(self._resource("/Font", name)))
            self._state = replace(state, font=self._fonts[name], size=numbers[-1])
        elif operator == b"TD" and numbers:
            self._state = replace(state, leading=-numbers[-1])
        elif operator in _TEXT_SETTINGS and numbers:
            self._state = replace(state, **{_TEXT_SETTINGS[operator]: numbers[-1]})  # type: ignore[arg-type]

    def _move_text(self, operator: bytes, numbers: list[float]) -> None:
        if operator == b"BT":
            self._text = self._line = _IDENTITY
        elif operator == b"Tm" and len(numbers) >= 6:
            self._text = self._line = tuple(numbers[-6:])
        elif operator in (b"Td", b"TD") and len(numbers) >= 2:
            self._text = self._line = _times((1, 0, 0, 1, *numbers[-2:]), self._line)
        elif operator == b"T*":
            self._text = self._line = _times((1, 0, 0, 1, 0, -self._state.leading), self._line)

    def _show(self, pieces: Sequence[float | bytes | str]) -> Iterator[Ink]:
        state, font = self._state, self._state.font
        for piece in pieces:
            if isinstance(piece, float):
                self._advance(-piece / 1000 * state.size)
            elif isinstance(piece, bytes):
                self._drawing.spend(len(piece) // 4)
                for word in re.findall(rb" +|[_.]{3,}|[^ _]+|_", piece) if font.step == 1 else [piece]:
                    codes = [int.from_bytes(word[at : at + font.step]) for at in range(0, len(word), font.step)]
                    width = sum(font.widths.get(code, font.default) for code in codes) / 1000 * state.size
                    width += state.spacing * len(codes) + state.word_spacing * word.count(b" ") * (font.step == 1)
                    corners = (0, state.rise, width * state.stretch / 100, state.rise + state.size * _LETTER_HEIGHT)
                    speaks = bool(word.strip(b" _.")) if font.step == 1 else len(set(codes)) > 1 or len(codes) == 1
                    yield Ink(Box.around(corners, _times(self._text, state.matrix)), speaks)
                    self._advance(width)

    def _advance(self, width: float) -> None:
        self._text = _times((1, 0, 0, 1, width * self._state.stretch / 100, 0), self._text)

    def _is_form(self, name: str) -> bool:
        return self._revision.text(self._revision.entries(self._resource("/XObject", name)).get("/Subtype")) == "/Form"

    def _resource(self, kind: str, name: str) -> object:
        return self._revision.entries(self._resources.get(kind)).get(name)


def _font(revision: Revision, font: Entries) -> _Font:
    descendants = revision.items(font.get("/DescendantFonts"))
    if not descendants:
        matrix = revision.numbers(font.get("/FontMatrix"))
        scale = matrix[0] * 1000 if matrix else 1
        widths = enumerate(revision.numbers(font.get("/Widths")), int(revision.number(font.get("/FirstChar"))))
        return _Font({code: width * scale for code, width in widths})
    font, found = revision.entries(descendants[0]), dict[int, float]()
    listed = iter(revision.items(font.get("/W")))
    for start in listed:
        first, following = int(revision.number(start)), next(listed, None)
        if each := revision.numbers(following):
            found.update(enumerate(each, first))
        else:
            last = min(int(revision.number(following)), first + 255)
            found.update(dict.fromkeys(range(first, last + 1), revision.number(next(listed, None))))
    return _Font(found, revision.number(font.get("/DW"), 1000), step=2)


def _times(first: Sequence[float], second: Matrix) -> Matrix:
    a, b, c, d, e, f = first
    g, h, i, j, k, m = second
    return a * g + b * i, a * h + b * j, c * g + d * i, c * h + d * j, e * g + f * i + k, e * h + f * j + m
