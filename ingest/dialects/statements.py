"""What an index states of its record, by name. A value that is not understood leaves a caveat, never a default."""

import datetime
import functools
import re
from collections.abc import Iterable

from ingest.dialects import dates, periods, values
from ingest.dialects.problems import quoted, shorten
from ingest.kip import Caveat, Topic

SUBJECT = ("Oggetto", "OggettoDocumento")
DATE = ("Data", "DataDocumento")
REGISTRATION_DATE = (
    *("DataRegistrazione", "DataRegistrazioneDocumento"),
    *("DataProtocollo", "DataProtocollazione", "DataProtocollazioneDocumento"),
)
RETENTION = (
    *("TempoDiConservazione", "TempiDiConservazione", "AnniDiConservazione"),
    *("PeriodoDiConservazione", "DurataDellaConservazione", "TermineDiConservazione"),
)
SECRECY = ("Riservato", "Riservata", "Riservatezza", "DocumentoRiservato", "FlagRiservato")
_NOT_TELLING = re.compile(r"[\W_]|di|del(?:la)?")


def plain_name(name: str) -> str:
    """One spelling for `TempoDiConservazione`, `TEMPO_CONSERVAZIONE` and `Tempo di conservazione`."""
    return _plain_name(name[:100])


@functools.lru_cache(maxsize=2048)
def _plain_name(name: str) -> str:
    return _NOT_TELLING.sub("", name.lower())


class Doubts(list[Caveat]):
    """Gathers a reader's caveats as it reads."""

    def note(self, text: str) -> None:
        self.append(Caveat(Topic.VALUES, text))

    def date(self, name: str, text: str, otherwise: str) -> datetime.date | None:
        day = dates.read(text)
        if text and not day:
            self.note(f"{shorten(name)} {quoted(text)} non è una data compresa con certezza: {otherwise}")
        return day

    def instant(self, name: str, text: str, otherwise: str) -> datetime.datetime | None:
        moment = values.instant(text)
        if text and not moment:
            self.note(f"{name} {quoted(text)} non è un istante utilizzabile: {otherwise}")
        return moment

    def years(self, name: str, text: str) -> int | None:
        if text and periods.read(text) is None:
            self.note(f"{shorten(name)} {quoted(text)} non è un periodo compreso: la conservazione è permanente")
        return values.retention(text)

    def flag(self, name: str, text: str) -> bool:
        if text and values.boolean(text) is None:
            self.note(f"{shorten(name)} {quoted(text)} non dice né sì né no: il pacchetto è trattato come riservato")
        return values.flag(text)


class Statements:
    """Free-form metadata, whose names are matched however they are spelled."""

    def __init__(self, pairs: Iterable[tuple[str, str]], doubts: Doubts) -> None:
        self.doubts = doubts
        self._by_name: dict[str, list[tuple[str, str]]] = {}
        for name, value in pairs:
            if value:
                self._by_name.setdefault(plain_name(name), []).append((name, value))

    def all(self, *names: str) -> list[tuple[str, str]]:
        return [pair for name in names for pair in self._by_name.get(plain_name(name), ())]

    def first(self, *names: str) -> tuple[str, str]:
        """By the order of `names`, an exact spelling before any loose one."""
        found = self.all(*names)
        return next((pair for pair in found if pair[0] in names), found[0] if found else ("", ""))

    def text(self, *names: str) -> str:
        return self.first(*names)[1]

    def texts(self, *names: str) -> list[str]:
        return [value for _, value in self.all(*names)]

    def note_rivals(self) -> None:
        """A subject or a date may be nested in something else that the index describes, such as a fascicolo."""
        for names in (SUBJECT, DATE):
            if len({dates.read(text) or text for text in self.texts(*names)}) > 1:
                self.doubts.note(f"L'indice dà più valori per {names[0]}: vale {quoted(self.text(*names))}")

    def retention(self) -> int | None:
        """The longest that is stated."""
        stated = {self.doubts.years(name, text) or 0 for name, text in self.all(*RETENTION)}
        if len(stated) > 1:
            listed = ", ".join(map(str, sorted(stated)[-5:]))
            self.doubts.note(f"L'indice dà più tempi di conservazione ({listed} anni): vale il più lungo")
        return max(stated, default=None)

    def is_confidential(self) -> bool:
        stated = {self.doubts.flag(name, text) for name, text in self.all(*SECRECY)}
        if len(stated) > 1:
            self.doubts.note(
                "L'indice dice sia che è riservato sia che non lo è: il pacchetto è trattato come riservato"
            )
        return any(stated)
