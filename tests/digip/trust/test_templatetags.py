from django.template import Context, Template
from django.utils import translation

from digip.signatures import summary
from tests.support.signing import inspected, issue, sign, stamped
from tests.support.tools import needs


def rendered(entries):
    with translation.override("it"):
        return Template("{% load signatures %}{% signature_table entries %}").render(Context({"entries": entries}))


@needs("openssl")
def test_the_table_shows_each_answer_and_keeps_a_name_as_text():
    report = inspected(stamped(sign(by=[issue("Verdi & Figli")])).replace(b"12,00", b"92,00"))
    page = rendered(summary.summarise(report, summary.QUESTIONS))
    for words in ("Verdi &amp; Figli", "il contenuto non corrisponde", "Marca temporale", "da una marca temporale"):
        assert words in page


def test_an_unsigned_file_shows_nothing():
    assert rendered([]).strip() == rendered(None).strip() == ""
