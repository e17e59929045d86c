"""The catalogue. It only speeds up finding things: `digip rebuild` makes it again from the archive."""

from collections.abc import Iterable
from typing import Self

from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from aip.contents import Document, Entry, Part, as_json
from aip.keys import Key, Kind
from digip.database.queries import Parameter
from digip.producers.models import READERS, Producer, Restricted, RestrictedQuerySet, Typology
from digip.producers.models.visibility import Row

KEY_FIELDS = ["producer", "number", "year", "register", "kind"]


class Hierarchy(models.TextChoices):
    PRIMARY = "P", _("Primary")
    DUPLICATE = "D", _("Duplicate")
    MODIFICATION = "M", _("Modification")


class KeyedQuerySet(RestrictedQuerySet[Row]):
    def with_key(self, producer: Producer | int, kind: str, key: Key) -> Self:
        return self.filter(producer=producer, kind=kind, number=key.number, year=key.year, register=key.register)

    def with_any_key(self) -> Self:
        """For a `Compiled` query, which `key_values` then fills in."""
        return self.filter(**{name: Parameter(name) for name in KEY_FIELDS})


def key_values(producer: int, kind: str, key: Key) -> dict[str, object]:
    return {"producer": producer, "kind": kind, "number": key.number, "year": key.year, "register": key.register}


class Keyed(Restricted):
    """What a SIP and its AIP have in common."""

    uuid = models.UUIDField("UUID", unique=True)
    kind = models.CharField(
        _("kind"),
        max_length=2,
        choices=[(Kind.UNIT.value, _("Unit")), (Kind.FASCICOLO.value, _("Fascicolo")), (Kind.SERIE.value, _("Serie"))],
    )
    number = models.CharField(_("number"), max_length=500)
    year = models.PositiveSmallIntegerField(_("year"), default=0)
    register = models.CharField(_("register"), max_length=100, blank=True)
    hierarchy = models.CharField(_("type"), max_length=1, choices=Hierarchy, default=Hierarchy.PRIMARY)
    typology = models.ForeignKey(
        Typology, models.PROTECT, null=True, blank=True, related_name="+", db_index=False, verbose_name=_("typology")
    )
    subject = models.TextField(_("subject matter"), blank=True)
    size = models.BigIntegerField(_("bytes"), default=0)
    folder = models.CharField(_("folder in the archive"), max_length=300)

    class Meta:
        abstract = True

    @property
    def key(self) -> Key:
        return Key(self.number, self.year, self.register)

    @key.setter
    def key(self, key: Key) -> None:
        self.number, self.year, self.register = key.number, key.year, key.register


class AipQuerySet(KeyedQuerySet["Aip"]):
    roles = READERS

    def heads(self) -> Self:
        """The present version of each record, leaving out duplicates."""
        return self.filter(is_latest=True).exclude(hierarchy=Hierarchy.DUPLICATE)


class Aip(Keyed):
    """One sealed version of a record. The row appears only when the package is whole in every copy."""

    version = models.PositiveIntegerField(_("version"), default=1)
    previous = models.OneToOneField("self", models.PROTECT, null=True, blank=True, related_name="next")
    is_latest = models.BooleanField(_("latest version"), default=True)
    reserved_for = models.UUIDField(null=True, blank=True, editable=False)
    """The AIP being written as the next version. Its index is write-once, so there must be no rival."""
    annulled = models.BooleanField(_("annulled"), default=False)
    sip = models.UUIDField("SIP", null=True, blank=True, unique=True)
    """Empty for what the service makes itself: a serie, a completed fascicolo, a rehash."""

    date = models.DateField(_("date"), help_text=_("The record's own, or else the day it was received."))
    retention_years = models.PositiveSmallIntegerField(_("years of retention"), null=True, blank=True)
    created_at = models.DateTimeField(_("archived"))

    urn = models.CharField("URN", max_length=220)
    """Of the record; the same in all its versions."""
    index_urn = models.CharField(_("URN of the index"), max_length=254)
    index_hash = models.CharField(_("hash of the index"), max_length=128)
    """In hex, by `algorithm`."""
    algorithm = models.CharField(_("hash algorithm"), max_length=10)

    metadata = models.JSONField(_("metadata"), default=list)
    """Pairs of name and value, in the order of the indexes."""
    links = models.JSONField(default=list)
    """The linked units, each as number, year, register and description."""
    document_list = models.JSONField(default=list)
    entry_list = models.JSONField(default=list)

    objects = AipQuerySet.as_manager()

    class Meta:
        verbose_name = "AIP"
        verbose_name_plural = "AIP"
        indexes = [
            models.Index(fields=KEY_FIELDS, name="aip_by_key"),
            models.Index(fields=["producer", "-id"], name="aip_by_producer"),
            models.Index(fields=["producer", "confidentiality"], name="aip_by_level"),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=KEY_FIELDS, condition=Q(is_latest=True) & ~Q(hierarchy="D"), name="aip_one_head_for_a_key"
            ),
            models.CheckConstraint(
                condition=Q(version=1, previous=None) | Q(version__gt=1, previous__isnull=False),
                name="aip_later_version_has_a_previous",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.key} v{self.version}"

    @property
    def entries(self) -> list[Entry]:
        return [Entry(**entry) for entry in self.entry_list]

    @property
    def documents(self) -> list[Document]:
        return [Document(**document) for document in self.document_list]

    @property
    def index_entry(self) -> Entry:
        return next(Entry(**entry) for entry in self.entry_list if entry["part"] == Part.INDEX)

    def add_entries(self, entries: Iterable[Entry]) -> None:
        self.entry_list = [*self.entry_list, *map(as_json, entries)]
        self.size = sum(entry["size"] for entry in self.entry_list)
