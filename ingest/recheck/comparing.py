"""A record as it is sealed, beside what its SIPs' indexes say when they are read again."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from uuid import UUID

from aip.keys import Kind
from aip.making.reissue import reissue
from aip.models import Aip
from digip.journal import events
from digip.producers.models import FOR_EVER
from digip.storage.reading import Damaged
from ingest.dialects.problems import InvalidIndex
from ingest.meaning import profiles
from ingest.meaning.profiles import Profile
from ingest.models import Sip, State
from ingest.recheck.rereading import reread

_IN_ITALIAN = {
    "subject": "oggetto",
    "date": "data",
    "retention_years": "tempo di conservazione",
    "annulled": "annullamento",
}


@dataclass(frozen=True, slots=True)
class Unread:
    head: Aip
    cause: str


@dataclass(frozen=True, slots=True)
class Comparison:
    head: Aip
    today: Profile
    spellings: dict[str, str]

    @property
    def differences(self) -> dict[str, tuple[object, object]]:
        """By field, the sealed value and today's."""
        pairs = {name: (getattr(self.head, name), getattr(self.today, name)) for name in _IN_ITALIAN}
        return {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}

    @property
    def is_garbled(self) -> bool:
        return any(value in self.spellings for _, value in self.head.metadata)

    def correct(self) -> Aip:
        """The reason names the fields but not their values, because the journal outlives the record."""
        what = [_IN_ITALIAN[name] for name in self.differences] + ["codifica dei caratteri"] * self.is_garbled
        reason = f"Gli indici di versamento, riletti, correggono la versione {self.head.version}: {', '.join(what)}."
        return reissue(self.head, reason, self.today.as_fields(), self.spellings)


def compare(aips: Sequence[Aip]) -> Iterator[Comparison | Unread]:
    """`aips` holds every version of some records. A duplicate is a record of its own."""
    uuids = [aip.sip for aip in aips if aip.sip]
    sips = Sip.objects.filter(uuid__in=uuids).select_related("producer").defer("file_list", "findings")
    by_uuid = {sip.uuid: sip for sip in sips}
    receipts = events.history(*uuids).filter(action__in=[State.RECEIVED, State.SUBMITTED])
    journals = dict(receipts.reverse().values_list("subject", "message"))
    for versions in _lineages(aips):
        try:
            yield _compare(versions, by_uuid, journals)
        except (Damaged, InvalidIndex, Sip.DoesNotExist) as error:
            yield Unread(versions[-1], str(error))


def _lineages(aips: Iterable[Aip]) -> Iterable[list[Aip]]:
    found = defaultdict(list)
    for aip in sorted(aips, key=lambda aip: aip.version):
        found[aip.producer_id, aip.kind, aip.key, aip.urn].append(aip)
    return found.values()


def _compare(versions: list[Aip], sips: dict[UUID, Sip], journals: dict[UUID | None, str]) -> Comparison:
    today, longest = Profile.of(versions[0]), 0
    spellings: dict[str, str] = {}
    for aip in versions:
        if aip.sip is None:
            if _years(aip) == longest:  # an earlier recheck may have put it back, as below
                today = dataclasses.replace(today, retention_years=aip.retention_years)
            continue
        if aip.sip not in sips:
            raise Sip.DoesNotExist(f"The SIP {aip.sip} is not in the catalogue")
        read = reread(sips[aip.sip], journals.get(aip.sip, ""))
        spellings |= read.spellings
        if aip.version > 1 and aip.kind == Kind.UNIT:
            today = profiles.modified(today, read.kip)
        else:  # Where the index is silent, the default of that day stands, not today's.
            today = profiles.first(read.kip, aip.date, aip.retention_years)
        longest = max(longest, _years(today))
    # Disposal applies the longest period among the versions, and so must find it in one of them.
    if longest > max(*map(_years, versions), _years(today)):
        today = dataclasses.replace(today, retention_years=longest)
    return Comparison(versions[-1], today, spellings)


def _years(described: Aip | Profile) -> int:
    return described.retention_years or FOR_EVER
