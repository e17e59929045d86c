"""The trust store of this installation."""

from collections.abc import Iterator
from functools import lru_cache

from django.conf import settings

from digip.signatures.trust import Anchor, TrustStore
from digip.trust import fetching
from digip.trust.models import ListedService, TrustedCertificate, TrustedList


def current() -> TrustStore:
    """Costs nothing until a signature needs it. Take a new one for each job: it does not see later changes."""
    return TrustStore(anchors(), fetching.revocation_data if settings.REVOCATION_CHECK else None)


def anchors() -> Iterator[Anchor]:
    yield from _load(
        tuple(tuple(model.objects.values_list("pk", "changed_at")) for model in (TrustedCertificate, TrustedList))
    )


@lru_cache(maxsize=1)
def _load(version: object) -> list[Anchor]:
    """Thousands of certificates are parsed once a process, and again when `version` shows a change."""
    added = TrustedCertificate.objects.filter(enabled=True).exclude(purpose=TrustedCertificate.Purpose.LISTS)
    return [row.anchor for row in added] + [row.anchor for row in ListedService.objects.order_by()]
