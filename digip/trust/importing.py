"""Takes in trusted lists, from files or from where they are published."""

import datetime
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from digip import locks
from digip.journal import events
from digip.signatures import trusted_lists
from digip.signatures.trusted_lists import LIST_OF_LISTS, BadList, Edition, Pointer
from digip.trust import fetching
from digip.trust.models import ListedService, TrustedCertificate, TrustedList

ACTION = "TRUST"
_DOWNLOAD_SECONDS = 120


@transaction.atomic
def import_lists(
    files: Mapping[str, bytes], signers: Collection[str] = (), at: datetime.datetime | None = None
) -> list[Edition]:
    """All or none. `signers` are fingerprints to believe besides those in admin and on the stored list of lists."""
    locks.lock_until_commit("trusted-lists")
    known = TrustedCertificate.objects.filter(enabled=True, purpose=TrustedCertificate.Purpose.LISTS)
    named = {*signers, *known.values_list("fingerprint", flat=True)}
    editions = trusted_lists.read_all(files, named, at or timezone.now(), _pointers())
    for edition in editions:
        _store(edition)
    return editions


def refresh() -> Iterator[Edition | BadList | fetching.FetchError]:
    """Fetches the list of lists, then the territories wanted. One that fails leaves its last edition in use."""
    yield _refresh(settings.TRUST_LIST_URL)
    urls = {pointer.territory: pointer.url for pointer in _pointers() if pointer.territory != LIST_OF_LISTS}
    for territory in urls if "ALL" in settings.TRUST_TERRITORIES else settings.TRUST_TERRITORIES:
        yield _refresh(urls[territory]) if territory in urls else BadList(f"No list is known for {territory}.")


def _refresh(url: str) -> Edition | BadList | fetching.FetchError:
    try:
        return import_lists({url: fetching.download(url, _DOWNLOAD_SECONDS)})[0]
    except (BadList, fetching.FetchError) as error:
        events.record(None, ACTION, f"Aggiornamento dell'elenco di fiducia {url} non riuscito", outcome="ERROR")
        return error


def _pointers() -> list[Pointer]:
    stored = TrustedList.objects.filter(territory=LIST_OF_LISTS).values_list("pointers", flat=True).first()
    return [Pointer(**pointer) for pointer in stored or ()]


def _store(edition: Edition) -> None:
    held = TrustedList.objects.filter(territory=edition.territory).first()
    if held and held.sequence > edition.sequence:
        raise BadList(
            f"Edition {edition.sequence} of the {edition.territory} list is older than the one held ({held.sequence})."
        )
    if held and held.sequence == edition.sequence:
        return
    if held:
        held.delete()
    source = TrustedList.objects.create(
        territory=edition.territory,
        sequence=edition.sequence,
        issued=edition.issued,
        next_update=edition.next_update,
        signer=str(edition.signer.subject),
        pointers=[asdict(pointer) for pointer in edition.pointers],
    )
    ListedService.objects.bulk_create(
        ListedService(
            source=source,
            provider=service.provider,
            name=service.name,
            der=service.anchor.certificate.der,
            timestamps_only=service.anchor.timestamps_only,
            periods=[(start.isoformat(), end and end.isoformat()) for start, end in service.anchor.periods or ()],
        )
        for service in edition.services
    )
    events.record(None, ACTION, f"Importato l'elenco di fiducia {edition.territory}, edizione {edition.sequence}")
