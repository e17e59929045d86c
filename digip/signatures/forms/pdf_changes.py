"""Judges how a PDF differs from the revision that a signature covers.

pyHanko's difference analysis has one answer for a note and for a new page, and ignores where a signature is drawn.
"""

from collections.abc import Callable, Iterator

from digip.signatures.checks import Check
from digip.signatures.forms.pdf_drawing import Box
from digip.signatures.forms.pdf_snapshot import Mark, Permissions, Snapshot

_WORST_FIRST = (Check.PAGE_COVERED, Check.SIGNED_OVER, Check.ANNOTATED, Check.FORM_FILLED)
_FILLING, _ANNOTATING, _NEVER = 2, 3, 4


def compare(
    before: Snapshot, after: Snapshot, end: int, later: dict[int, Snapshot], content_of: Callable[[int], list[Box]]
) -> Check:
    """`end` is where the signature's range ends, and `later` is what each signer after it signed, by the same."""
    kept = all(after.signatures.get(name) == signed for name, signed in before.signatures.items() if signed)
    if before.content != after.content or not kept:
        return Check.CONTENT_CHANGED
    found = set(_drawn_by_signatures(before, after, later, content_of))
    if before.annotations != after.annotations:
        found.add(Check.ANNOTATED)
    filled = {name for name in before.values | after.values if before.values.get(name) != after.values.get(name)}
    if filled or before.widgets != after.widgets:
        found.add(Check.FORM_FILLED)
    signed = {name for name, values in after.signatures.items() if values and not before.signatures.get(name)}
    needed = _level_needed(before, after, found, signed_again=bool(later))
    touched = (filled & before.values.keys()) | (signed & before.signatures.keys())
    touched |= {mark.name for mark in set(before.widgets) - set(after.widgets)}
    for permissions in _permissions(before, end):
        if (permissions.level is not None and needed > max(permissions.level, 1)) or any(
            map(permissions.forbids, touched)
        ):
            return Check.CHANGE_FORBIDDEN
    return next((check for check in _WORST_FIRST if check in found), Check.SIGNATURES_ADDED)


def _permissions(snapshot: Snapshot, end: int) -> Iterator[Permissions]:
    return (one.permissions for signed in snapshot.signatures.values() for one in signed if one.end == end)


def _level_needed(before: Snapshot, after: Snapshot, found: set[Check], *, signed_again: bool) -> int:
    """The lowest DocMDP level that allows the changes. Validation data and document timestamps are always allowed."""
    if before.widgets != after.widgets or before.values.keys() != after.values.keys():
        return _NEVER
    if Check.ANNOTATED in found:
        return _ANNOTATING
    empty_fields = any(not signed and name not in before.signatures for name, signed in after.signatures.items())
    return _FILLING if found or signed_again or empty_fields else 1


def _drawn_by_signatures(
    before: Snapshot, after: Snapshot, later: dict[int, Snapshot], content_of: Callable[[int], list[Box]]
) -> Iterator[Check]:
    """A signature field may look like anything, and viewers draw it over the page."""
    old, new = set(before.signature_widgets), set(after.signature_widgets)
    others = [mark for mark in (*before.annotations, *before.widgets, *(old & new)) if mark.draws]

    def is_signed(mark: Mark) -> bool:
        """By the field's own signer, and as it looks today."""
        signers = [later[one.end] for one in after.signatures.get(mark.name, ()) if one.end in later]
        return any(_named(one, mark.name) == _named(after, mark.name) for one in signers)

    # Taking a widget away uncovers what is under it, and that changes the page too.
    for mark in old ^ new:
        if not mark.draws:
            continue
        if before.signatures.get(mark.name):
            yield Check.PAGE_COVERED
            continue
        boxes = (*content_of(mark.page), *(other.box for other in others if other.page == mark.page))
        hides = any(map(mark.box.hides, boxes))
        if not is_signed(mark):
            yield Check.PAGE_COVERED if hides else Check.ANNOTATED
        elif hides:
            yield Check.SIGNED_OVER


def _named(snapshot: Snapshot, name: str) -> list[Mark]:
    return [mark for mark in snapshot.signature_widgets if mark.name == name]
