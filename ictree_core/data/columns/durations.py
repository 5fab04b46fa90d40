"""Durations written as text, such as `1:30:00` and `3 days`, and the units of time."""

import re
from datetime import timedelta

from ictree_core.data.columns.cells import Cell, tidy

SECONDS_IN = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86_400.0,
    "weeks": 7 * 86_400.0,
    "months": 365.25 / 12 * 86_400,
    "years": 365.25 * 86_400,
}
"""A year is the Julian year, and a month a twelfth of it."""

# A bare `m` is left out, since it could be minutes or months.
_SPELLINGS = {
    "seconds": "s sec secs second seconds",
    "minutes": "min mins minute minutes",
    "hours": "h hr hrs hour hours",
    "days": "d day days",
    "weeks": "w wk wks week weeks",
    "months": "mo mos mon mons mth mths month months",
    "years": "y yr yrs year years",
}
_UNITS = {word: SECONDS_IN[unit] for unit, words in _SPELLINGS.items() for word in words.split()}
_AMOUNT = r"\d{1,12}(?:\.\d+)?"
# As Python, pandas and spreadsheets print them: `1 day, 2:00:00`, `-1 days +23:00:00`, `26:00:00`.
_CLOCK = re.compile(
    r"(?:(-?\d{1,9}) days?,? \+?)?(\d{1,9}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII
)
_PART = re.compile(rf"({_AMOUNT}) ?([a-z]+)\.?,? ?", re.ASCII)
_PARTS = re.compile(rf"(?:{_PART.pattern})+", re.ASCII)
_ISO = re.compile(
    "p(?=.*\\d)"
    + "".join(f"(?:({_AMOUNT}){letter})?" for letter in "ymwd")
    + "(?:t"
    + "".join(f"(?:({_AMOUNT}){letter})?" for letter in "hms")
    + ")?",
    re.ASCII,
)
_ISO_UNITS = ("years", "months", "weeks", "days", "hours", "minutes", "seconds")
_LONGEST = 60


def clock_seconds(cell: Cell) -> float | None:
    """The seconds in a typed duration or in `h:mm:ss`, neither of which could be anything else."""
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    if isinstance(cell, str) and ":" in cell and (clock := _CLOCK.fullmatch(tidy(cell).lower())):
        hours = 24 * int(clock[1] or 0) + int(clock[2])
        return 60 * (60 * hours + int(clock[3])) + float(clock[4].replace(",", "."))
    return None


def duration_seconds(cell: Cell) -> float | None:
    """The same, and also amounts with units: `3 days`, `2h 30min`, or ISO 8601's `PT1H30M`."""
    seconds = clock_seconds(cell)
    if seconds is not None or not isinstance(cell, str) or len(cell) > _LONGEST:
        return seconds
    text = " ".join(tidy(cell).lower().split())
    if iso := _ISO.fullmatch(text):
        amounts = zip(iso.groups("0"), _ISO_UNITS, strict=True)
        return sum(float(amount) * SECONDS_IN[unit] for amount, unit in amounts)
    parts = _PART.findall(text) if _PARTS.fullmatch(text) else []
    # Beside hours or seconds, `m` is minutes.
    timed = any(_UNITS.get(word) in (SECONDS_IN["hours"], 1.0) for _, word in parts)
    units = _UNITS | {"m": SECONDS_IN["minutes"]} if timed else _UNITS
    if parts and all(word in units for _, word in parts):
        return sum(float(amount) * units[word] for amount, word in parts)
    return None
