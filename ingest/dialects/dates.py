"""Dates as Italian offices and their programs write them."""

import datetime
import re
from zoneinfo import ZoneInfo

ITALY = ZoneInfo("Europe/Rome")
_MONTHS = (
    *("gennaio", "febbraio", "marzo", "aprile", "maggio", "giugno"),
    *("luglio", "agosto", "settembre", "ottobre", "novembre", "dicembre"),
)
_ENGLISH_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTH_NAMED = {
    spelling: number
    for names in (_MONTHS, _ENGLISH_MONTHS)
    for number, name in enumerate(names, 1)
    for spelling in (name, name[:3], name[:4])
}
_LONGEST = 80
_WEEKDAY = r"(?:(?:lun|mar|mer|gio|ven|sab|dom)[a-zì']*\.?,? )?"
_TIME = r"(?:(?:t|,? (?:- |(?:alle )?ore )?)(?P<time>\d\d?[:.]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?)(?: ?(?P<half>[ap]m))?)?"
_ZONE = r"(?: ?(?P<zone>z|utc|gmt|cet|cest|[+-]\d\d(?::?\d\d)?))?"
_FORMS = tuple(
    re.compile(form + _ZONE, re.ASCII)
    for form in (
        r"(?P<year>\d{4})[/.-](?P<month>\d\d?)[/.-](?P<day>\d\d?)" + _TIME,
        _WEEKDAY + r"(?P<day>\d\d?) ?[/. -] ?(?P<month>\d\d?) ?[/. -] ?(?P<year>\d{4})" + _TIME,
        _WEEKDAY + r"(?P<day>\d\d?)[°º]?[/. -]?(?P<month>[a-z]+)\.?[/ -]?(?P<year>\d{4})" + _TIME,
        # These two cannot be confused: no month is the 19th or the 20th.
        r"(?P<year>\d{4})(?P<month>0\d|1[012])(?P<day>\d\d)(?:t?\d{4}(?:\d\d)?)?",
        r"(?P<day>\d\d)(?P<month>\d\d)(?P<year>(?:19|20)\d\d)",
    )
)


def read(text: str) -> datetime.date | None:
    """Year first or day first, with or without a time. None for what could be another day, such as `05/03/19`."""
    spelled = " ".join(text.lower().split()) if len(text) <= _LONGEST else ""
    for form in _FORMS:
        if found := form.fullmatch(spelled):
            try:
                return _day(found.groupdict(), is_day_first=found.start("day") < found.start("year"))
            except (ValueError, OverflowError):
                return None
    return None


def may_be_unset(day: datetime.date) -> bool:
    """Programs write the years 1, 1753, 1899 and 1900, or the first day of 1970, for "no date"."""
    return day.year <= 1900 or day == datetime.date(1970, 1, 1)


def _day(parts: dict[str, str], *, is_day_first: bool) -> datetime.date | None:
    named = parts["month"].isalpha()
    month = _MONTH_NAMED.get(parts["month"], 0) if named else int(parts["month"])
    day = datetime.date(int(parts["year"]), month, int(parts["day"]))
    if parts.get("half"):
        # AM and PM betray an American locale, which puts the month first.
        return None if is_day_first and not named and day.day != day.month else day
    if parts.get("time") and parts["zone"] in ("z", "utc", "gmt", "+00", "+0000", "+00:00"):
        # Serialisers write an Italian midnight as the evening before, in UTC.
        hours = datetime.timedelta(hours=int(re.split("[:.]", parts["time"])[0]))
        return (datetime.datetime.combine(day, datetime.time(), datetime.UTC) + hours).astimezone(ITALY).date()
    return day
