"""Values at the edge of what an index may hold."""

PLAIN = (
    *("Testo", "2026-03-02", "2026-03-02T09:30:00", "09:30:00", "true", "7", "E", "FILE", "Rettifica", ""),
    *("binary", "person", "Operator", "TaxCode", "onetoone", "TINIT-1", "legal person", "soggetto produttore"),
)
"""One for each type in the schemas."""

_LETTERS = (
    "x",
    "è",
    "e\u0300",
    "\ufb2c",  # three code points in NFC
    "\U0001d160",  # likewise, of four bytes each
    "\U0001f600",
    "ß",
    "İ",
    "%",
    "/",
    ".",
    "&",
)
_WORDS = (
    *("", " ", "\u00a0", "\u2028", "\u0085", "\u200b", "\u202eatto", "\ufeff", "\ufffd", "\x7f", "a\rb\nc\td"),
    *("..", "../../x", "..\\x", "C:\\a\\b.pdf", "CON", "a.pdf.p7m", ".pdf", "a?b#c", "%2F%00%zz", "a:b", "-"),
    *("<b>&amp;</b>", "]]>", "--", "'\"", "\\", "\\u0000", "{0}{x}", "%s%(x)s", "=1+1", "a:* & !b", "<para>"),
)
_NUMBERS = (
    *("0", "-0", "1", "+1", "0000000000007", "9999", "10000", "32768", "99999", "2147483648", "9" * 400),
    *("1e999", "NaN", "1,5", "-1", "²", "٣", "10 anni", "Permanente"),
)
_DAYS = (
    *("0001-01-01", "9999-12-31", "12026-01-01", "+12026-01-01", "-0044-03-15", "2024-02-29", "2026/02/30"),
    *("0000/01/01", "0001-01-01+14:00", "9999-12-31-14:00", "2026-03-02Z", "31/12/9999", "1899-12-30"),
)
_TIMES = ("00:00:00", "24:00:00", "23:59:59.9999999999", "00:00:00+14:00", "23:59:59-14:00")

ODD = (
    *_WORDS,
    *(letter * (length // len(letter)) for letter in _LETTERS for length in (2, 100, 254, 500, 1024, 4000)),
    *_NUMBERS,
    *_DAYS,
    *_TIMES,
    *(f"{day}T{time}" for day in _DAYS[:6] for time in _TIMES),
    *("false", "VERO", "METADATI", "Annullamento"),
)

_XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:xs="http://www.w3.org/2001/XMLSchema"'
NAMES = (
    *("Oggetto", "Data", "TempoDiConservazione", "Riservato", "VersioneDatiSpecifici", "TipoDocumento", "Numero"),
    *("Chiave", "ID", "DataModifica", "Importo", "Città", "N" * 3000, "PIndex", "MetadatiFile", "DatiSpecifici"),
)
FRAGMENTS = (
    f'<a {_XSI} xsi:type="xs:int">no</a>',
    f'<a {_XSI} xsi:nil="true">x</a>',
    f'<a {_XSI} xsi:nil="forse"/>',
    f'<a {_XSI} xsi:schemaLocation="one" xsi:other="1"/>',
    '<a xml:id="same" xml:lang="" xml:space="preserve" xml:base="../"/>',
    '<a xmlns="relative"/>',
    '<sincro:a xmlns:sincro="urn:other" sincro:b="1"/>',
    '<PIndex xmlns="http://www.uni.com/U3011/sincro-v2/"/>',
    '<Hash xmlns="http://www.uni.com/U3011/sincro-v2/"/>',
    '<Signature xmlns="http://www.w3.org/2000/09/xmldsig#"/>',
    '<x:include xmlns:x="http://www.w3.org/2001/XInclude" href="absent.xml"/>',
    "<a><![CDATA[<b>]]><!-- c --><?d e?></a>",
    '<a nome="Oggetto" valore="x"/>',
    *("<a>" * depth + "</a>" * depth for depth in (3, 245)),
)
"""For the places where a schema takes any element."""
