"""Text formats, which have no magic number. PRONOM knows them by suffix; libmagic takes prose for source code."""

import csv
import re
from dataclasses import replace

from lxml import etree

from digip.formats.format import TEXT, XML, Format

PLAIN = Format(TEXT, "x-fmt/111", "Plain Text File")
GENERIC_XML = Format(XML, "fmt/101", "Extensible Markup Language 1.0")
_HTML = Format("text/html", "fmt/96", "Hypertext Markup Language")
_EMAIL = Format("message/rfc822", "fmt/278", "Internet Message Format")
_CSV = Format("text/csv", "x-fmt/18", "Comma Separated Values", also=(TEXT,))
_BY_SUFFIX = {
    "csv": _CSV,
    "tsv": Format("text/tab-separated-values", "x-fmt/13", "Tab-separated Values", also=(TEXT, _CSV.mime)),
    "md": Format("text/markdown", "fmt/1149", "Markdown", also=(TEXT,)),
    "sql": Format("application/sql", "fmt/206", "Structured Query Language Data", also=(TEXT,)),
    "css": Format("text/css", "x-fmt/224", "Cascading Style Sheet", also=(TEXT,)),
    "tex": Format("application/x-tex", "", "TeX source", also=(TEXT,)),
}
_RTF = Format("application/rtf", name="Rich Text Format")
_JSON = Format("application/json", "fmt/817", "JSON Data Interchange Format", also=(TEXT,))
_XML_BY_NAMESPACE = {
    "http://www.w3.org/1999/xhtml": Format("application/xhtml+xml", "", "XHTML", also=(_HTML.mime, XML)),
    "http://www.w3.org/2000/svg": Format("image/svg+xml", "", "Scalable Vector Graphics", also=(XML,)),
}
_XML_BY_ROOT = {
    "FatturaElettronica": "FatturaPA",
    "FatturaElettronicaSemplificata": "FatturaPA semplificata",
    "SegnaturaInformatica": "Segnatura di protocollo",
    "Segnatura": "Segnatura di protocollo",
    "postacert": "Dati di certificazione PEC",
    "ClinicalDocument": "HL7 CDA",
}

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = {"\ufeff".encode(codec): codec for codec in ("utf-8", "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")}
_CONTROL = re.compile("[\0-\x06\x0e-\x19\x1c-\x1f]")
_DECLARATION = re.compile(r"<\?xml\s[^>]*>")
_HTML_START = re.compile(r"(?:<!--[^>]*>\s*)*<(?:!doctype\s+html|html|head|body|meta)[\s>]", re.IGNORECASE)
_TAG = re.compile(r"</?[A-Za-z][^<>]*>")
_JSON_START = re.compile(r'[\[\s]*\{\s*"(?:[^"\\\n]|\\.)*"\s*:')
_HEADER = re.compile(r"([!-9;-~]+):")
_MAIL_HEADERS = frozenset(
    {"from", "to", "cc", "subject", "date", "message-id", "mime-version", "received", "return-path", "delivered-to"}
)


def marked(data: bytes) -> str:
    """The codec that a byte order mark names, or nothing. It leaves the mark in the text."""
    return next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), "")


def decode(head: bytes) -> str | None:
    """The start of a file as text, or None if it is binary. Any 8-bit code page passes as Latin-1."""
    text = head.decode(marked(head) or _unmarked_encoding(head), errors="replace").removeprefix("\ufeff").rstrip("\0")
    # Exports from old systems carry the odd control character; binary data has one in ten.
    return text if text and len(_CONTROL.findall(text)) <= len(text) // 200 else None


def structured(text: str, suffix: str) -> Format | None:
    """Markup and e-mail. Told first, because they may quote anything, magic numbers included."""
    found = _markup(text.lstrip(), suffix) or _email(text.lstrip("\r\n"), suffix)
    return replace(found, also=(*found.also, TEXT)) if found and suffix == "txt" else found


def unstructured(text: str, suffix: str) -> Format:
    """Text that PRONOM does not know. Any text is a valid CSV or Markdown, so here the suffix has a say."""
    if text.lstrip().startswith("{\\rtf"):
        return _RTF
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    # The body of an e-mail, saved alone, is often a fragment that starts with words.
    if suffix in ("htm", "html") and _TAG.search(text):
        return _HTML
    if suffix != "txt":
        if _JSON_START.match(text) or (suffix in ("json", "geojson") and text.lstrip().startswith(("{", "["))):
            return _JSON
        if _is_table(text):
            return _CSV
    return PLAIN


def _unmarked_encoding(head: bytes) -> str:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) * 0.4 and min(even, odd) < len(head) * 0.05:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "latin-1"


def _markup(text: str, suffix: str) -> Format | None:
    if not text.startswith("<"):
        return None
    declaration = _DECLARATION.match(text)
    body = text[declaration.end() if declaration else 0 :].lstrip()
    root, sound = _root(body)
    namespace, _, name = root.lstrip("{").rpartition("}")
    if declaration and namespace in _XML_BY_NAMESPACE:
        return _XML_BY_NAMESPACE[namespace]
    if _HTML_START.match(body) or name.lower() == "html" or (suffix in ("htm", "html") and not declaration):
        return _HTML
    if not (declaration or sound):
        return None
    if name in _XML_BY_ROOT:
        return replace(GENERIC_XML, name=f"{GENERIC_XML.name} ({_XML_BY_ROOT[name]})")
    return _XML_BY_NAMESPACE.get(namespace, GENERIC_XML)


def _root(body: str) -> tuple[str, bool]:
    """The first element's tag, and whether the text is well-formed as far as it goes."""
    parser = etree.XMLPullParser(events=("start",), resolve_entities=False, no_network=True, load_dtd=False)
    sound = True
    try:
        parser.feed(body.encode(errors="replace").ljust(8))  # The parser waits for its first few bytes.
    except etree.XMLSyntaxError:
        sound = False
    tag = next((str(element.tag) for _, element in parser.read_events()), "")
    return tag, sound and bool(tag) and ("</" in body or "/>" in body)


def _email(text: str, suffix: str) -> Format | None:
    names: set[str] = set()
    for line in text.split("\n")[text.startswith("From ") :]:
        if header := _HEADER.match(line):
            names.add(header[1].lower())
        elif not (names and line.startswith((" ", "\t"))):
            break
    if len(names & _MAIL_HEADERS) < 2:
        return None
    found = replace(_EMAIL, puid="fmt/950", name="MIME Email 1.0") if "mime-version" in names else _EMAIL
    # Thunderbird starts even a single saved message with a mailbox's separator.
    if text.startswith("From ") and suffix != "eml":
        return Format("application/mbox", "fmt/720", "MBOX", also=(_EMAIL.mime,))
    if suffix in ("mht", "mhtml"):
        return Format("multipart/related", "x-fmt/429", "MHTML", also=(_EMAIL.mime,))
    return replace(found, name=f"{found.name} (PEC)") if names & {"x-trasporto", "x-ricevuta"} else found


def _is_table(text: str) -> bool:
    lines = text.splitlines()[:50]
    whole = lines[:-1] if len(lines) > 2 else lines
    for delimiter in ";,":
        widths = [len(row) for row in csv.reader(whole, delimiter=delimiter) if row]
        if len(widths) > 1 and len(set(widths)) == 1 and widths[0] > (1 if len(widths) > 3 else 2):
            return True
    return False
