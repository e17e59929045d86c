import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from digip.signatures.checks import Check
from digip.trust import store
from digip.trust.models import ListedService, TrustedCertificate, TrustedList
from tests.support.signing import day, ours, root, rossi


def add(client, data, purpose="signatures"):
    form = {"file": SimpleUploadedFile("ca.cer", data), "purpose": purpose, "enabled": "on"}
    return client.post(reverse("admin:trust_trustedcertificate_add"), form)


def chain():
    return store.current().chain(ours(rossi()), (), day(0)).check


@pytest.mark.parametrize("data", [root().pem, b"Radice\r\n" + root().pem, ours(root()).der], ids=["pem", "text", "der"])
def test_an_uploaded_root_is_trusted_until_it_is_switched_off(admin_client, data):
    assert add(admin_client, data).status_code == 302
    assert chain() is Check.TRUSTED
    page = reverse("admin:trust_trustedcertificate_change", args=[TrustedCertificate.objects.get(name="Radice").pk])
    assert ours(root()).fingerprint in admin_client.get(page).text
    admin_client.post(page, {})
    assert chain() is Check.NO_ROOTS


def test_a_signer_of_lists_vouches_for_no_signature(admin_client):
    assert add(admin_client, root().pem, "lists").status_code == 302
    assert chain() is Check.NO_ROOTS


def test_junk_bundles_and_repeats_are_refused_with_a_message(admin_client):
    add(admin_client, root().pem)
    for data in (b"junk", b"-----BEGIN CERTIFICATE-----\nAA", root().pem + rossi().pem, root().pem):
        assert add(admin_client, data).context["adminform"].form.errors
    assert TrustedCertificate.objects.count() == 1


def test_a_listed_service_is_shown_and_goes_only_with_its_list(admin_client):
    source = TrustedList.objects.create(territory="IT", sequence=1, issued=day(0))
    service = ListedService.objects.create(
        source=source, name="Radice", der=ours(root()).der, timestamps_only=False, periods=[]
    )
    assert "Radice" in admin_client.get(reverse("admin:trust_listedservice_changelist")).text
    assert admin_client.get(reverse("admin:trust_listedservice_delete", args=[service.pk])).status_code == 403
    admin_client.post(reverse("admin:trust_trustedlist_delete", args=[source.pk]), {"post": "yes"})
    assert not ListedService.objects.exists()
