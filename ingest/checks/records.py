"""The records that have a key or one near it, and which of them a sender may know of."""

from dataclasses import dataclass
from functools import cached_property

from django.db.models import QuerySet, Value
from django.db.models.expressions import Combinable
from django.db.models.lookups import Exact

from aip.keys import Key
from aip.models import Aip
from digip.database.queries import Compiled, Parameter
from digip.producers.models import MONITORS, Producer, RestrictedQuerySet, User
from ingest.kip import Caveat, Topic
from ingest.models import Origin, Sip
from ingest.models.near_keys import NEAR_KEY, folded, spelt

NEAR = "differisce solo per maiuscole o zeri iniziali"
_COLUMNS = ("uuid", "number", "year", "register", "user", "origin", "typology", "org_unit", "confidentiality")


def _near(sips: QuerySet[Sip], key: Combinable) -> QuerySet[Sip]:
    return sips.filter(Exact(NEAR_KEY, folded(key))).only(*_COLUMNS)


_HOLDERS = Compiled(lambda: _near(Sip.objects.filter(holds_key=True), Parameter("key")))


class _Followed(RestrictedQuerySet[Aip]):
    """AIPs by level and unit alone: whoever submits follows records in Esiti versamenti, with no role to read them."""

    roles = MONITORS


@dataclass
class Records:
    """Each record stands here as its original SIP."""

    producer: Producer
    kind: str
    key: Key
    user: User | None
    """None for a ZIP that was put in a shared folder by other means than our SFTP server."""
    origin: str

    @cached_property
    def holders(self) -> list[Sip]:
        """Of the key and of those near it, in the one query that every SIP costs."""
        return _HOLDERS.all(key=spelt(self.producer.pk, self.kind, self.key))

    @property
    def holder(self) -> Sip | None:
        return next((sip for sip in self.holders if sip.key == self.key), None)

    @cached_property
    def candidates(self) -> list[Sip]:
        """What a modification could mean: the key's holder or else, if no SIP ever had the key, those near it."""
        if self.holder:
            return [self.holder]
        originals, near = Sip.objects.originals(), self.holders
        if not self.producer.ingest_check_chiave:  # a key is then held only from its RdV
            unfinished = originals.filter(producer=self.producer, finished_at=None)
            near = [*_near(unfinished, Value(spelt(self.producer.pk, self.kind, self.key))), *near]
        if near and originals.with_key(self.producer, self.kind, self.key).exists():
            return []
        return list({sip.key: sip for sip in near}.values())

    @cached_property
    def modified(self) -> Sip | None:
        """The record that a modification applies to. Between several there is no guess, even if some are hidden."""
        return self.candidates[0] if len(self.candidates) == 1 and self.is_known(self.candidates[0]) else None

    def is_known(self, original: Sip) -> bool:
        """Whether the sender sent this record, or may see it as it now stands. If not, it does not exist for them."""
        if self.user and original.user_id == self.user.pk:
            return True
        present = self._present(original)
        if self.user is None:
            sent_alike = original.user_id is None and original.origin == self.origin == Origin.FLUSSO
            return sent_alike or present.confidentiality <= self.producer.riservatezza_default
        table = _Followed(Aip) if isinstance(present, Aip) else Sip.objects.all()
        return table.visible_to(self.user).filter(pk=present.pk).exists()

    def redirection(self) -> list[Caveat]:
        if not self.modified or self.modified.key == self.key:
            return []
        text = f"Nessun documento ha la chiave [{self.key}]: la modifica è applicata a [{self.modified.key}]"
        return [Caveat(Topic.KEY, f"{text}, la sola chiave che ne {NEAR}")]

    def lookalikes(self) -> list[Sip | Aip]:
        """The known records whose key is near this one, as they now stand."""
        return [self._present(sip) for sip in self.holders if sip.key != self.key and self.is_known(sip)]

    def _present(self, original: Sip) -> Sip | Aip:
        heads = Aip.objects.with_key(self.producer, self.kind, original.key).heads()
        return heads.only("number", "year", "register", "org_unit", "confidentiality").first() or original
