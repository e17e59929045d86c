import pytest
from django.core.management import call_command
from django.urls import reverse

from digip.formats.format import UNKNOWN, Format
from digip.formats.identification import identify
from digip.registry import lookup
from digip.registry.models import FileFormat, Fitness
from tests.support.tools import REFERENCE, needs_reference

pytestmark = pytest.mark.django_db

PDF = Format("application/pdf", "fmt/18")
PDF_A = Format("application/pdf", "fmt/354")
XML = Format("application/xml", "fmt/101")
CSV = Format("text/csv", "x-fmt/18", also=("text/plain",))
DOC = Format("application/msword", "fmt/40")
SIGNED_PDF = Format("application/pkcs7-mime", "fmt/670", contents=(PDF,))
UNLISTED = Format("model/x-unlisted", "fmt/9999")


@pytest.fixture(autouse=True)
def fresh_registry():
    yield
    lookup.forget()


@pytest.mark.parametrize(
    ("found", "right", "wrong"),
    [
        (
            PDF,
            ["pdf", ".PDF", "*.pdf", " Pdf ", "PDF/A", "PDF/A-1b", "pdf-a", "PDF 1.4", "PDF/UA-1", "PDF (firmato)"],
            ["P7M", "pdf.p7m", "XML", "text/xml", "documento", "", "?", "fmt/19"],
        ),
        (PDF, ["application/pdf", "Application/PDF; version=1.4", "fmt/18"], ["image/png"]),
        (SIGNED_PDF, ["P7M", "PDF", "pdf.p7m", ".PDF.P7M", "CAdES", "application/x-pkcs7-mime"], ["xml.p7m", "TSD"]),
        (XML, ["xml", "text/xml", "application/xml", "FatturaPA", "XSD"], ["PDF", "TXT", "HTML"]),
        (Format("image/jpeg"), ["jpg", "JPEG", "image/jpg"], ["JPEG 2000", "png"]),
        (Format("image/tiff"), ["tif", "TIFF"], ["jpg"]),
        (CSV, ["csv", "TXT", "text/plain; charset=UTF-8"], ["XLS"]),
        (DOC, ["doc", "Word", "MS Word"], ["DOCX"]),
        (UNLISTED, ["model/x-unlisted", "fmt/9999"], ["PDF"]),
    ],
)
def test_declared_names_match_as_people_type_them(found, right, wrong):
    assert [name for name in right + wrong if lookup.current().describes(name, found)] == right


@pytest.mark.parametrize(
    ("formats", "accepted"),
    [
        ([], [PDF, PDF_A, XML, CSV]),
        ([".pdf", "TXT"], [PDF, PDF_A, CSV]),
        (["PDF/A"], [PDF_A]),
        (["doc", "fmt/9999"], [DOC, UNLISTED]),
        (["application/octet-stream"], [UNKNOWN]),
        (["", "nothing known"], []),
    ],
)
def test_a_typology_accepts_what_it_lists_or_else_what_is_fit(formats, accepted):
    every = [PDF, PDF_A, XML, CSV, DOC, UNLISTED, UNKNOWN]
    assert [found for found in every if lookup.current().accepts(found, formats)] == accepted


@needs_reference
def test_every_public_sample_is_in_the_registry_under_its_own_extension():
    paths = list((REFERENCE / "formats").glob("*.*"))
    assert len(paths) > 15
    assert [path.name for path in paths if not lookup.current().describes(path.suffix, identify(path))] == []


def test_the_registry_is_read_once_and_again_after_an_edit(django_assert_num_queries, monkeypatch):
    monkeypatch.setattr(lookup, "REFRESH_SECONDS", 10**9)
    with django_assert_num_queries(1):
        assert not any(lookup.current().accepts(DOC, []) for _ in range(3))
    entry = FileFormat.objects.get(name="DOC")
    entry.fitness = Fitness.FIT
    entry.save()
    assert lookup.current().accepts(DOC, [])


def test_migrating_again_keeps_what_an_administrator_changed():
    FileFormat.objects.filter(name="GIF").delete()
    call_command("migrate", "registry", verbosity=0)
    assert not FileFormat.objects.filter(name="GIF").exists()


def test_admin_refuses_a_format_that_nothing_could_match(admin_client):
    url = reverse("admin:registry_fileformat_add")
    assert admin_client.post(url, {"name": "STL", "fitness": "fit"}).context["errors"]
    assert admin_client.post(url, {"name": "STL", "fitness": "fit", "puids": "fmt/9999"}).status_code == 302
    assert lookup.current().accepts(UNLISTED, [])
    assert b">STL<" in admin_client.get(reverse("admin:registry_fileformat_changelist"), {"q": "fmt/9999"}).content
