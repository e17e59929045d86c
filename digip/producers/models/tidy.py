from collections.abc import Collection, Iterable, Iterator
from typing import ClassVar, TypeVar

from django.core.exceptions import ValidationError
from django.db import models

from digip.producers.text import tidy

Row = TypeVar("Row", bound=models.Model)


class Tidy(models.Model):
    """Admin and `digip configure` both validate through here, so a name is the same whichever way it came."""

    NAMES: ClassVar[tuple[str, ...]] = ()
    """The fields that hold a name, or a list of them."""

    class Meta:
        abstract = True

    def clean_fields(self, exclude: Collection[str] | None = None) -> None:
        for name in self.NAMES:
            value = getattr(self, name)
            if name not in (exclude or ()) and value is not None:
                setattr(
                    self, name, [tidy(str(each)) for each in value] if isinstance(value, list) else tidy(str(value))
                )
        super().clean_fields(exclude)
        if faults := {name: fault for name, fault in self.wrong_names() if name not in (exclude or ())}:
            raise ValidationError(faults)

    def wrong_names(self) -> Iterator[tuple[str, str]]:
        """Each field whose name no index could ever match, with the reason."""
        yield from ()


def name_key(*names: object) -> tuple[str, ...]:
    """What names that differ only in letter case, or in what cannot be seen, have in common."""
    return tuple(tidy(str(name)).lower() for name in names)


def by_name(rows: Iterable[Row], *fields: str) -> dict[tuple[str, ...], Row]:
    """Release 1.0.0 stored some names untidied. Where it has both spellings, SIPs match the tidy one."""
    found: dict[tuple[str, ...], Row] = {}
    for row in rows:
        names = [getattr(row, field) for field in fields]
        if name_key(*names) not in found or all(name == tidy(name) for name in names):
            found[name_key(*names)] = row
    return found
