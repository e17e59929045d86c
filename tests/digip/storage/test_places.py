import pytest

from digip.journal.models import Event
from digip.storage import places


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("[Errno 20] Not a directory: '/mnt/disco due/replica/x'", "[Errno 20] Not a directory: '[…]'"),
        ("Cannot use /mnt/copia uno. It has no mark.", "Cannot use […]. It has no mark."),
        ("Cannot read /etc/digip/seal.p12: no such file", "Cannot read […]: no such file"),
        ("s3://atti/2026 at minio.interno/ente/a refused", "[…] refused"),
        ("POST https://polo:segreto@tsa.interno/x failed.", "POST […] failed."),
        ('connection to server at "db" (10.0.0.7), port 5432', 'connection to server at "[…]" ([…]), port 5432'),
        ("Il file atti/2026/a.pdf, application/pdf, del 02/03/2026, OID 1.2.840.113549.1", None),
    ],
)
def test_a_fault_is_shown_without_the_servers_places(settings, text, shown):
    settings.REPLICA_URLS = ["/mnt/copia uno"]
    assert places.hidden(text) == (shown or text)


def test_a_fault_that_release_one_journalled_is_shown_without_its_path():
    event = Event(action="ARCHIVED", outcome="ERROR", message="Guasto: NotADirectoryError: '/mnt/replica/ente'")
    assert event.shown_message == "Guasto: NotADirectoryError: '[…]'"
