import runpy

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.core.management import CommandError, call_command

from digip.settings import mail
from tests.support.producers import make_producer, make_user
from tests.support.sign_in import journal

LIST = "/admin/producers/producer/"
TEXT = "Il servizio sarà fermo lunedì dalle 8 alle 10."


@pytest.fixture
def producers(db):
    return [make_producer(name, email=f"{name}@example.org") for name in ("alfa", "beta")]


def test_each_active_producer_gets_a_message_of_its_own(mailbox, producers):
    make_producer("gone", email="gone@example.org", is_active=False)
    call_command("notify", "Fermo di lunedì\nBcc: spy@example.org", TEXT)
    assert [message["To"] for message in mailbox.messages] == ["alfa@example.org", "beta@example.org"]
    assert mailbox.messages[0]["Subject"].strip() == "[DigiP] Fermo di lunedì Bcc: spy@example.org"
    assert mailbox.messages[0].get_content().startswith(TEXT)
    assert [outcome for _, outcome, _ in journal("notice")] == ["COMPLETE", "COMPLETE"]


def test_a_notice_can_go_to_one_producer(mailbox, producers):
    call_command("notify", "Fermo", TEXT, producer=["aoo_beta", "AOO_BETA"])
    assert [message["To"] for message in mailbox.messages] == ["beta@example.org"]


def test_those_not_reached_are_named_and_stop_nobody_else(mailbox, producers, capsys):
    make_producer("mute")
    mailbox.refused.add("alfa@example.org")
    with pytest.raises(CommandError, match="1 of 3"):
        call_command("notify", "Fermo", TEXT)
    said = capsys.readouterr().err
    assert "no such mailbox" in said
    assert "aoo_mute: not sent: it has no e-mail address" in said
    assert [outcome for _, outcome, _ in journal("notice")] == ["ERROR", "COMPLETE"]


def test_with_no_mail_server_nothing_is_called_sent(producers):
    with pytest.raises(CommandError, match="DIGIP_EMAIL_URL"):
        call_command("notify", "Fermo", TEXT)


def test_the_conservator_writes_a_notice_in_admin(client, mailbox, producers):
    client.force_login(make_user(None, "keeper", is_staff=True))
    chosen = {"action": "send_notice", "_selected_action": [producers[1].pk]}
    form = client.post(LIST, chosen).context["form"]
    hidden = {field.name: field.value() for field in form.hidden_fields()}
    assert client.post(LIST, hidden | {"subject": "", "text": TEXT}).context["form"].errors
    assert mailbox.messages == []
    client.post(LIST, hidden | {"subject": "Fermo", "text": TEXT})
    assert [message["To"] for message in mailbox.messages] == ["beta@example.org"]
    assert journal("notice")[0][0] == "keeper"


def test_a_producers_administrator_cannot_send_in_the_conservators_name(client, mailbox, producers):
    client.force_login(make_user(producers[0], is_staff=True))
    client.post(LIST, {"action": "send_notice", "_selected_action": [producers[0].pk], "subject": "a", "text": "b"})
    assert mailbox.messages == []


def mail_settings(monkeypatch, url):
    monkeypatch.setenv("DIGIP_EMAIL_URL", url)
    monkeypatch.setenv("DIGIP_EMAIL_FROM", "digip@example.org")
    return runpy.run_path(mail.__file__)


def test_the_mail_server_is_read_from_its_url(monkeypatch):
    read = mail_settings(monkeypatch, "smtp+tls://me%40example.org:p%2Fss@mail.example.org")
    names = ["HOST", "PORT", "HOST_USER", "HOST_PASSWORD", "USE_TLS", "USE_SSL"]
    assert [read[f"EMAIL_{name}"] for name in names] == ["mail.example.org", 587, "me@example.org", "p/ss", True, False]


@pytest.mark.parametrize("url", ["mail.example.org", "http://mail.example.org", "smtp://me:se/cret@mail.example.org"])
def test_a_wrong_mail_url_is_refused(monkeypatch, url):
    with pytest.raises(ImproperlyConfigured, match="must look like"):
        mail_settings(monkeypatch, url)
