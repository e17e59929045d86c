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


def test_the_table_shows_the_scope_and_the_qualification():
    entry = {"kind": "signature", "scope": "PART_ONLY", "parts": "<Testata>", "qualification": "QUALIFIED_SIGNATURE"}
    page = rendered([entry])
    assert "è firmata solo una parte del documento (&lt;Testata&gt;)" in page
    assert "firma elettronica qualificata" in page


def test_an_entry_from_the_first_release_shows_what_it_holds_and_claims_no_more():
    entry = {"kind": "signature", "form": "CAdES", "time": "2026-01-05T10:00:00+00:00", "time_source": "receipt"}
    page = rendered([entry | {"signer": "Rossi", "integrity": "INTACT", "chain": "NO_ROOTS", "validity": "VALID"}])
    assert "nessun certificatore attendibile" in page
    assert "qualific" not in page.lower()


def test_an_unsigned_file_shows_nothing():
    assert rendered([]).strip() == rendered(None).strip() == ""
