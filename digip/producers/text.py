"""Configuration as people save and type it: the one place that decodes its files and tidies its names."""

import re
import unicodedata

from digip.formats.text import marked

_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
# A Latin letter, a sign or a typographic quote in UTF-8. In a code page these bytes spell nothing that people write.
_SURELY_UTF_8 = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}")
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](iso-8859-(?:[2-9]|15)|windows-125[0-8])["']""", re.I)
_ITALIAN = re.compile(r"[àèéìòù]\b|(?<![a-z])[ÀÈÉÌÒÙ]\b|(?<=\w)’(?=\w)|(?<= )–(?= )|[“”°€]")


class Undecodable(ValueError):
    def __init__(self, line: int) -> None:
        super().__init__(
            f"line {line} mixes encodings, or is in one that cannot be told. Retype it, and save as UTF-8."
        )
        self.line = line


def decode(data: bytes) -> str:
    """Raises `Undecodable` rather than garble a UTF-8 file's accents for the sake of one stray byte."""
    for encoding in _encodings(data):
        try:
            return data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\x00")
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
    raise Undecodable(line)


def tidy(text: str) -> str:
    """A name as an index would give it: composed, with single plain spaces inside and nothing that cannot be seen."""
    return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", text).split()))


def _encodings(data: bytes) -> tuple[str, ...]:
    if codec := marked(data):
        return (codec,)
    if b"\x00" in data[:2]:
        return ("utf-16-be" if data[0] == 0 else "utf-16-le",)
    if _SURELY_UTF_8.search(data):
        return ("utf-8",)
    if declared := _DECLARED.match(data):
        return ("utf-8", declared[1].decode())
    if re.search(rb"[\x80-\xff]{4}", data):  # no Latin alphabet
        return ("utf-8",)
    # Excel also offers "CSV (MS-DOS)" and "CSV (Macintosh)". The right code page is the one that gives Italian letters.
    legacy = max(("cp1252", "cp850", "mac-roman"), key=lambda name: len(_ITALIAN.findall(data.decode(name, "replace"))))
    return ("utf-8", legacy)
