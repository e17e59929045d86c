"""Reads a search from the API's query string."""

from typing import Any

from rest_framework import serializers

from access.search.finding import Cursor
from access.search.query import MAX_CRITERIA, MAX_LENGTH, Between, Contains, Exact, Query
from aip.keys import Kind
from digip.producers.models import Typology, User
from digip.web.pagination import PAGE_SIZE
from digip.xmltools import printable

MAX_PAGE_SIZE = 500


class Text(serializers.CharField):
    """Takes any text, NUL included."""

    def __init__(self, **options: Any) -> None:
        super().__init__(max_length=MAX_LENGTH, **options)

    def to_internal_value(self, data: str) -> str:
        return printable(super().to_internal_value(data))


def _criteria(help_text: str) -> serializers.ListField:
    return serializers.ListField(
        child=Text(allow_blank=True), required=False, max_length=MAX_CRITERIA, help_text=help_text
    )


def _position() -> serializers.IntegerField:
    help_text = "Set in `next` and `previous`: follow those links."
    return serializers.IntegerField(required=False, min_value=0, max_value=2**63 - 1, help_text=help_text)


def _pairs(criteria: list[str]) -> list[tuple[str, str]]:
    pairs = [(name.strip(), value.strip()) for name, _, value in (each.partition(":") for each in criteria if each)]
    if not all(name and value for name, value in pairs):
        raise serializers.ValidationError("Write each criterion as Name:value.")
    return pairs


class SearchParameters(serializers.Serializer[Query]):
    q = Text(
        required=False, allow_blank=True, help_text="Words, in any case and with or without accents; a key; a UUID."
    )
    exact = _criteria("`Name:value`. The metadata has this whole value, but for case and accents. It may repeat.")
    contains = _criteria("`Name:value`. The metadata holds this text. It may repeat.")
    between = _criteria("`Name:low..high`, with dates or numbers. Either end may be left out. It may repeat.")
    typology = Text(required=False, allow_blank=True, help_text="A typology's name.")
    kind = serializers.ChoiceField(
        [kind.value for kind in Kind], required=False, help_text="Units (UD), fascicoli (FA) or serie (SE)."
    )
    versions = serializers.ChoiceField(
        ["latest", "all"], default="latest", help_text="Each record's present version, or all of them."
    )
    limit = serializers.IntegerField(
        default=PAGE_SIZE, min_value=1, max_value=MAX_PAGE_SIZE, help_text="Results a page."
    )
    after = _position()
    before = _position()

    def validate_exact(self, criteria: list[str]) -> list[Exact]:
        return [Exact(*pair) for pair in _pairs(criteria)]

    def validate_contains(self, criteria: list[str]) -> list[Contains]:
        return [Contains(*pair) for pair in _pairs(criteria)]

    def validate_between(self, criteria: list[str]) -> list[Between]:
        ranges = [(name, *value.partition("..")) for name, value in _pairs(criteria)]
        if not all(dots for _, _, dots, _ in ranges):
            raise serializers.ValidationError("Write each range as Name:low..high.")
        return [Between.read(name, low, high) for name, low, _, high in ranges]

    def query(self, user: User) -> Query:
        given, typologies = self.validated_data, None
        if name := given.get("typology"):
            named = Typology.objects.filter(producer__in=user.producers(), name__iexact=name)
            typologies = tuple(named.values_list("pk", flat=True))
        criteria = tuple(each for name in ("exact", "contains", "between") for each in given.get(name, ()))
        return Query(given.get("q", ""), criteria, typologies, given.get("kind", ""), given["versions"] == "all")

    def cursor(self) -> Cursor:
        return Cursor(self.validated_data.get("after"), self.validated_data.get("before"))
