"""Memberships are read from the fascicolo's own index, so the catalogue cannot claim more than the seal does."""

from dataclasses import asdict

from aip.fascicoli.models import Membership
from aip.keys import Kind
from aip.making import member_list, versions
from aip.models import Aip


def link(aip: Aip, **_: object) -> None:
    if aip.kind != Kind.FASCICOLO:
        return
    index = versions.read_index(aip)
    lines, highest = list(member_list.read(index)), member_list.highest_level(index)
    candidates = Aip.objects.filter(producer=aip.producer_id, number__in={listed.key.number for listed, _ in lines})
    by_hash = dict(candidates.values_list("index_hash", "pk"))
    rows = (
        Membership(
            fascicolo=aip,
            kind=listed.kind,
            section=listed.section,
            member_id=by_hash.get(digest),
            highest_level=highest,
            **asdict(listed.key),
        )
        for listed, digest in lines
        # In a rebuild, a member that was hashed may have been disposed of since.
        if not digest or digest in by_hash
    )
    Membership.objects.bulk_create(rows, batch_size=2000)
