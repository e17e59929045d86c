"""Whether an index annuls its record. TipoModifica decides, then TipoDocumento, and last a description."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ingest.dialects.problems import quoted
from ingest.dialects.statements import Doubts

_ANNULMENT = re.compile(r"\bannull(amento|at[ao])\b")
_NO_ANNULMENT = re.compile(r"\b(non|revoca|richiesta|istanza|rigetto|diniego)\b.{0,30}\bannull|\bannull\w+ parzial")
_OTHER_CHANGE = re.compile(r"\b(aggiorna|rettific|integra|annota|modific|variazion|correzion|corrett|sostitu)")
_RECORD = r"(documento|protocollo|protocollato|registrazione|unit documentaria|ud)"
_OF_THE_RECORD = re.compile(rf"annullamento( (di|del|della|dell|{_RECORD}))*|(({_RECORD}|di) )*annullat[ao]")


@dataclass(frozen=True, slots=True)
class Annulment:
    is_stated: bool = False
    description: str = ""
    """Set when a description alone states it."""

    @property
    def is_certain(self) -> bool:
        return self.is_stated and not self.description


def read(
    changes: Sequence[str], types: Sequence[str], descriptions: Iterable[str], doubts: Doubts, *, has_files: bool
) -> Annulment:
    """Each argument lists what the index gives under that name, the most authoritative first."""
    if (stated := by_change(changes, doubts)) is not None:
        return Annulment(stated)
    for position, text in enumerate(types):
        if speaks_of_one(text):
            return Annulment(_is_of_the_record("TipoDocumento", text, doubts, has_files))
        if _OTHER_CHANGE.search(words := _words(text)) or _ANNULMENT.search(words):
            for other in filter(speaks_of_one, types[position + 1 :]):
                doubts.note(f"TipoDocumento dice sia {quoted(text)} sia {quoted(other)}: l'unità non è annullata")
            return Annulment()
    if text := next(filter(speaks_of_one, descriptions), ""):
        is_stated = _is_of_the_record("Descrizione", text, doubts, has_files)
        return Annulment(is_stated, text if is_stated else "")
    return Annulment()


def by_change(changes: Iterable[str], doubts: Doubts) -> bool | None:
    """None when no TipoModifica says anything that is understood."""
    verdicts = set()
    for text in filter(None, changes):
        if _ANNULMENT.search(words := _words(text)) or _OTHER_CHANGE.search(words):
            verdicts.add(speaks_of_one(text))
        else:
            doubts.note(f"TipoModifica {quoted(text)} non è compreso, e non vale come annullamento")
    return any(verdicts) if verdicts else None


def at_birth(changes: Iterable[str], doubts: Doubts) -> bool:
    """A record may have been annulled before it was first submitted."""
    if is_annulled := bool(by_change(changes, doubts)):
        doubts.note("Il primo versamento ha TipoModifica «Annullamento»: l'unità è conservata come annullata")
    return is_annulled


def speaks_of_one(text: str) -> bool:
    words = _words(text)
    return bool(_ANNULMENT.search(words)) and not _NO_ANNULMENT.search(words)


def goes_beyond(description: str, subject: str) -> bool:
    """Whether a description speaks of an annulment in words that are not the subject's, whole or cut short."""
    said, known = _words(description), _words(subject)
    return said not in known and speaks_of_one(said.replace(known, " ") if known else said)


def _is_of_the_record(name: str, text: str, doubts: Doubts, has_files: bool) -> bool:
    """A file that is added may be about the annulment of anything: a tender, a fine, a stamp."""
    if has_files and not _OF_THE_RECORD.fullmatch(_words(text)):
        doubts.note(
            f"{name} {quoted(text)} descrive un file aggiunto, e non annulla l'unità: "
            "per annullarla serve TipoModifica «Annullamento»"
        )
        return False
    return True


def _words(text: str) -> str:
    """Without accented letters, so that a text equals itself however it was decoded."""
    return " ".join(re.findall(r"[a-z0-9]+", text.lower()))
