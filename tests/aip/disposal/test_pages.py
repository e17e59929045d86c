import datetime

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone

from aip.disposal.models import Hold, Proposal, Step
from aip.models import Aip
from digip.journal import events
from tests.support.aggregations import archive_units
from tests.support.browser import assert_accessible, sign_in
from tests.support.disposal import AUTHORISATION, authorised, carried_out, fates, hold, manager, operator, proposed
from tests.support.producers import make_producer, make_user


def test_two_people_take_records_from_proposal_to_report_in_the_browser(page):
    from playwright.sync_api import expect

    def press(name, role="button"):
        assert_accessible(page)
        page.get_by_role("main").get_by_role(role, name=name, exact=True).first.click()
        page.wait_for_load_state()

    archive_units(1, 2, 3, 4, subject="Fornitura di <b>carta</b>")
    page.on("dialog", lambda dialog: dialog.accept())
    sign_in(page, operator())
    page.goto("/scarto/")
    press("Blocchi legali", "link")
    press("Nuovo blocco legale", "link")
    page.fill("[name=number]", "4")
    page.fill("[name=reason]", "Ricorso al TAR")
    press("Apponi il blocco")
    press("Proposte", "link")
    press("Nuova proposta", "link")
    expect(page.get_by_text("È sotto blocco legale: 1")).to_be_visible()
    page.fill("[name=grounds]", "Piano di conservazione, voce 1.4")
    press("Redigi l'elenco")
    expect(page.get_by_text("Fornitura di <b>carta</b>")).to_have_count(3)
    page.get_by_label("DET-2026-3").check()
    press("Togli dall'elenco le unità scelte")
    press("Registra l'autorizzazione", "link")
    page.fill("[name=reference]", "prot. 4512")
    page.fill("[name=date]", timezone.localdate().isoformat())
    page.set_input_files(
        "[name=document]", {"name": "atto.pdf", "mimeType": "application/pdf", "buffer": AUTHORISATION}
    )
    press("Salva")
    expect(page.get_by_text("diverso da chi l'ha proposta")).to_be_visible()

    sign_in(page, manager())
    page.reload()
    page.get_by_label("Ho verificato").check()
    press("Approva ed elimina")
    expect(page.get_by_text("Eliminazione in corso").first).to_be_visible()
    assert_accessible(page)
    proposal = carried_out(Proposal.objects.get())
    expect(page.get_by_role("link", name="verbale.pdf.p7m").first).to_be_visible()
    assert fates(proposal) == {"1": "REMOVED", "2": "REMOVED", "3": "WITHDRAWN"}
    press("Scarto", "link")
    press("Blocchi legali", "link")
    press("Revoca il blocco", "link")
    page.fill("[name=reason]", "Sentenza definitiva")
    press("Revoca il blocco")
    expect(page.get_by_text("Revocato", exact=True)).to_be_visible()


def test_a_proposal_and_a_hold_are_hidden_from_whoever_could_not_see_their_records(client, producer):
    archive_units(1, 2, confidential=True)
    trusted = make_user(producer, "fidata", roles=["OPERATOR"], clearance=1)
    client.force_login(trusted)
    client.post(reverse("disposal:hold"), {"producer": producer.pk, "number": "2", "reason": "Ricorso al TAR"})
    proposal, placed = proposed(trusted), Hold.objects.get()
    download = reverse("disposal:download", args=[proposal.uuid, Step.objects.last().pk, "elenco.csv"])
    assert b"DET-2026-1" in b"".join(client.get(download).streaming_content)
    assert events.history(proposal.uuid).last().actor == "fidata"
    for user, status in (
        (manager(), 404),
        (make_user(producer, "ufficio", roles=["MANAGER"], clearance=9, units=["RAG"]), 404),
        (make_user(make_producer("altro"), "estraneo", roles=["MANAGER"], clearance=9), 404),
        (make_user(producer, "lettore", clearance=9), 403),
    ):
        client.force_login(user)
        assert {client.get(path).status_code for path in (proposal.get_absolute_url(), download)} == {status}
        for name in ("withdraw", "authorise", "approve", "cancel"):
            assert client.post(reverse(f"disposal:{name}", args=[proposal.uuid])).status_code == status
        assert client.post(reverse("disposal:release", args=[placed.uuid]), {"reason": "x"}).status_code == status
        assert str(proposal) not in client.get(reverse("disposal:list")).text
        assert "Ricorso" not in client.get(reverse("disposal:holds")).text


def test_an_operator_can_neither_approve_nor_lift_a_hold(client):
    archive_units(1)
    proposal, placed = authorised(proposed(manager())), hold()
    client.force_login(operator())
    approval = client.post(reverse("disposal:approve", args=[proposal.uuid]), {"steps_seen": 2, "checked": "on"})
    release = client.post(reverse("disposal:release", args=[placed.uuid]), {"reason": "x"})
    assert (approval.status_code, release.status_code) == (403, 403)


def test_nobody_proposes_or_holds_for_another_producer(client, producer):
    archive_units(1)
    client.force_login(make_user(make_producer("altro"), "estraneo", roles=["MANAGER"]))
    client.post(f"{reverse('disposal:new')}?producer={producer.pk}", {"grounds": "x"})
    client.post(reverse("disposal:hold"), {"producer": producer.pk, "reason": "x"})
    assert (Proposal.objects.count(), Hold.objects.count(), Aip.objects.count()) == (0, 0, 1)


def test_a_hold_that_matches_no_record_is_refused(client, producer):
    archive_units(1)
    client.force_login(operator())
    response = client.post(reverse("disposal:hold"), {"producer": producer.pk, "register": "DTE", "reason": "x"})
    assert "Nessuna unità conservata corrisponde" in response.text
    assert not Hold.objects.exists()


@pytest.mark.parametrize(("days", "content", "field"), [(1, b"x", "date"), (-1, b"x", "date"), (0, b"", "document")])
def test_an_authorisation_needs_a_document_and_a_possible_date(client, days, content, field):
    archive_units(1)
    client.force_login(operator())
    given = {"authority": "S", "reference": "7", "date": timezone.localdate() + datetime.timedelta(days=days)}
    address = reverse("disposal:authorise", args=[proposed().uuid])
    response = client.post(address, given | {"document": SimpleUploadedFile("a.pdf", content)})
    assert list(response.context["form"].errors) == [field]
