"""Dates written as text.

A general parser such as dateutil's fills in what is absent and takes "3" or "May" for a date.
Here a date has a day, a month and a year, and both orders of 03/04/2021 are kept apart.
"""

import calendar
import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from ictree_core.data.columns.cells import Cell, level_name, tidy
from ictree_core.data.dataset import EPOCH

DAY = timedelta(days=1)
FIRST_SHORT_YEAR = datetime.now(UTC).year - 98
"""Two-digit years run from here for a century, which ends next year: a study's dates are past."""

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {"sept": 9} | {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3])
}
_CLOCK = (
    r"(?:(?:t|:|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]m)? ?"
    r"(?P<zone>z|utc|gmt|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form + _CLOCK, re.ASCII)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.]) ?(?P<month>\d\d?|[a-z]{3,9})(?P=mark) ?(?P<day>\d\d?)\.?",
        r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<next>\d\d?)(?P=mark) ?(?P<year>\d{4})",
        # Two digits each with points, or the version 1.2.10 would be a date.
        r"(?P<first>\d\d)\.(?P<next>\d\d)\.(?P<year>\d\d)",
        r"(?P<first>\d\d?)(?P<mark>[-/])(?P<next>\d\d?)(?P=mark)(?P<year>\d\d)",
        rf"{_WEEKDAY}{_DAY}\.?[-/ ]?(?P<month>[a-z]{{3,9}})\.?,?[-/ ]?{_YEAR}",
        rf"{_WEEKDAY}(?P<month>[a-z]{{3,9}})\.?[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",
    )
]
_COMPACT = re.compile(r"(?P<year>(?:19|20|99)\d\d)(?P<month>\d\d)(?P<day>\d\d)", re.ASCII)
# What trials write for a day or a month that is not known.
_UNKNOWN = r"(?:unk?|uk|nk|uu|xx|--|\?\?|00)"
_WHOLE_YEAR = r"(?P<year>(?:19|20)\d\d)"
_PERIODS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"{_WHOLE_YEAR}(?:[-/]{_UNKNOWN}){{0,2}}",
        rf"(?:{_UNKNOWN}[-/. ]?){{1,2}}{_WHOLE_YEAR}",
        rf"{_WHOLE_YEAR}[-/ ](?P<month>\d\d?|[a-z]{{3,9}})(?:[-/]{_UNKNOWN})?",
        rf"(?:{_UNKNOWN}[-/. ]?)?(?P<month>[a-z]{{3,9}})\.?,?[-/ ]?{_WHOLE_YEAR}",
        rf"(?:{_UNKNOWN}[-/.])?(?P<month>\d\d?)[-/.]{_WHOLE_YEAR}",
        rf"(?P<month>\d\d?)/{_UNKNOWN}/{_WHOLE_YEAR}",
    )
]
_SHORTEST, _LONGEST, _LONGEST_PERIOD = 6, 60, 18


class Date(NamedTuple):
    """Days since 1970-01-01 if the day comes first, and if the month does."""

    day_first: float | None
    month_first: float | None
    short_year: bool = False
    month_is_plain: bool = True
    """False for the style of 03/04/2021, in which only its place marks the month."""
    zoned: bool = False

    @property
    def order(self) -> bool | None:
        """Whether this cell proves that the day comes first (true) or second (false)."""
        return True if self.month_first is None else False if self.day_first is None else None

    @property
    def ambiguous(self) -> bool:
        return self.order is None and self.day_first != self.month_first

    def under(self, day_first: bool | None) -> float | None:
        if day_first is None:
            return (
                None
                if self.ambiguous
                else self.month_first
                if self.order is False
                else self.day_first
            )
        return self.day_first if day_first else self.month_first


def parse_date(cell: Cell, compact: bool = False) -> Date | None:
    """`compact` also takes 20210304, for a column that is known to hold dates."""
    if isinstance(cell, datetime):
        days = (cell - EPOCH) / DAY
        return Date(days, days)
    if compact and isinstance(cell, int | float):
        cell = str(cell).removesuffix(".0")
    if not isinstance(cell, str):
        return None
    text = " ".join(tidy(cell).lower().split())
    if not _SHORTEST <= len(text) <= _LONGEST:
        return None
    for form in [*_FORMS, _COMPACT] if compact else _FORMS:
        if match := form.fullmatch(text):
            return _date_of(match.groupdict())
    return None


def parse_period(cell: Cell) -> tuple[float, float] | None:
    """The first and last days of a month or a year, such as 2020-05, UN-MAY-2020 or 2020."""
    text = level_name(cell).lower() if isinstance(cell, str | int | float) else ""
    for form in _PERIODS if len(text) <= _LONGEST_PERIOD else ():
        if match := form.fullmatch(text):
            year, name = int(match["year"]), match.groupdict().get("month")
            month = 12 if name is None else int(name) if name.isdigit() else _MONTHS.get(name, 0)
            if 1 <= month <= 12:
                first = datetime(year, 1 if name is None else month, 1)
                last = datetime(year, month, calendar.monthrange(year, month)[1])
                return (first - EPOCH) / DAY, (last - EPOCH) / DAY
    return None


def proven_orders(dates: Iterable[Date | None]) -> set[bool]:
    return {date.order for date in dates if date and date.order is not None}


def _date_of(parts: dict[str, str]) -> Date | None:
    if "first" in parts:
        day_first = _days(parts, parts["first"], parts["next"])
        month_first = _days(parts, parts["next"], parts["first"])
    else:
        day_first = month_first = _days(parts, parts["day"], parts["month"])
    if day_first is None and month_first is None:
        return None
    return Date(
        day_first,
        month_first,
        len(parts["year"]) == 2,
        "first" not in parts,
        bool(parts.get("zone")),
    )


def _days(parts: dict[str, str], day: str, month: str) -> float | None:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year = FIRST_SHORT_YEAR + (year - FIRST_SHORT_YEAR) % 100
    hour, minute = int(parts.get("hour") or 0), int(parts.get("minute") or 0)
    if parts.get("half"):
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    try:
        number = int(month) if month.isdigit() else _MONTHS[month]
        elapsed = datetime(year, number, int(day), hour, minute) - EPOCH
    except (KeyError, ValueError):
        return None
    elapsed += timedelta(seconds=float((parts.get("second") or "0").replace(",", ".")))
    if parts.get("sign"):
        offset = timedelta(hours=int(parts["hours"]), minutes=int(parts["minutes"] or 0))
        elapsed += -offset if parts["sign"] == "+" else offset
    return elapsed / DAY
