"""Takes in trusted lists, from files or from where they are published."""

import datetime
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from urllib.parse import quote, urljoin

from django.conf import settings
from django.contrib.auth.models import AbstractBaseUser, AnonymousUser
from django.db import transaction
from django.utils import timezone

from digip.database import locks
from digip.journal import events
from digip.signatures import trusted_lists
from digip.signatures.trusted_lists import LIST_OF_LISTS, BadList, Edition, Pointer
from digip.trust import fetching
from digip.trust.models import ListedService, TrustedCertificate, TrustedList, stored_terms

ACTION = "TRUST"
_DOWNLOAD_SECONDS = 120
_MAX_PIVOTS = 50


@transaction.atomic
def import_lists(
    files: Mapping[str, bytes],
    signers: Collection[str] = (),
    at: datetime.datetime | None = None,
    user: AbstractBaseUser | AnonymousUser | None = None,
) -> list[Edition]:
    """All or none. `signers` are fingerprints to believe besides those in admin and on the stored list of lists."""
    locks.lock_until_commit("trusted-lists")
    named = {*signers, *_named_signers()}
    editions = trusted_lists.read_all(files, named, at or timezone.now(), _pointers(), _held_sequence())
    for edition in editions:
        _store(edition, user)
    return editions


def refresh() -> Iterator[Edition | BadList | fetching.FetchError]:
    """Fetches the list of lists, then the territories wanted. One that fails leaves its last edition in use."""
    yield _refresh(settings.TRUST_LIST_URL)
    urls = {pointer.territory: pointer.url for pointer in _pointers() if pointer.territory != LIST_OF_LISTS}
    for territory in urls if "ALL" in settings.TRUST_TERRITORIES else settings.TRUST_TERRITORIES:
        yield _refresh(urls[territory]) if territory in urls else BadList(f"No list is known for {territory}.")


def _refresh(url: str) -> Edition | BadList | fetching.FetchError:
    try:
        data = fetching.download(url, _DOWNLOAD_SECONDS)
        pivots = dict(_pivots(data)) if url == settings.TRUST_LIST_URL else {}
        return import_lists(pivots | {url: data})[0]
    except (BadList, fetching.FetchError) as error:
        events.record(None, ACTION, f"Aggiornamento dell'elenco di fiducia {url} non riuscito", outcome="ERROR")
        return error


def _pivots(latest: bytes) -> Iterator[tuple[str, bytes]]:
    """Goes back through the editions that changed the signers of the list of lists, to one whose signer is known."""
    named, pointers, held = _named_signers(), _pointers(), _held_sequence()
    with suppress(BadList):  # The import says what is wrong with it.
        edition = trusted_lists.read(latest)
        for address in edition.pivots[:_MAX_PIVOTS]:
            if edition.is_signed_by(named, pointers) or edition.sequence <= held:
                return
            url = _beside_the_list(address)
            yield url, (data := fetching.download(url, _DOWNLOAD_SECONDS))
            edition = trusted_lists.read(data)


def _beside_the_list(address: str) -> str:
    """The list that names a pivot is not yet believed, so it may not send us to another host."""
    origin = urljoin(settings.TRUST_LIST_URL, "/")
    name = quote(address.rpartition("/")[2])
    return address if address.startswith(origin) else urljoin(settings.TRUST_LIST_URL, name)


def _named_signers() -> list[str]:
    known = TrustedCertificate.objects.filter(enabled=True, purpose=TrustedCertificate.Purpose.LISTS)
    return list(known.values_list("fingerprint", flat=True))


def _held_sequence() -> int:
    return TrustedList.objects.filter(territory=LIST_OF_LISTS).values_list("sequence", flat=True).first() or 0


def _pointers() -> list[Pointer]:
    stored = TrustedList.objects.filter(territory=LIST_OF_LISTS).values_list("pointers", flat=True).first()
    return [Pointer(**pointer) for pointer in stored or ()]


def _store(edition: Edition, user: AbstractBaseUser | AnonymousUser | None) -> None:
    held = TrustedList.objects.filter(territory=edition.territory).first()
    if held and held.sequence > edition.sequence:
        raise BadList(
            f"Edition {edition.sequence} of the {edition.territory} list is older than the one held ({held.sequence}).",
            f"L'edizione {edition.sequence} dell'elenco {edition.territory} precede quella in uso ({held.sequence}).",
        )
    if held and held.sequence == edition.sequence and not held.lacks_terms:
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
            terms=stored_terms(service.anchor),
        )
        for service in edition.services
    )
    message = f"Importato l'elenco di fiducia {edition.territory}, edizione {edition.sequence}"
    events.record(None, ACTION, f"{message}, firmato da {edition.signer.fingerprint}", user=user)
