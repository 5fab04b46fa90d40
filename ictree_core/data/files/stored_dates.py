"""Numbers that R, SAS, SPSS or Stata marks, by a display format, as dates or durations."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictree_core.arrays import Floats


class _Scale(NamedTuple):
    """The numbers count steps of `size` NumPy `unit`s from `epoch`. A duration has no epoch."""

    formats: str
    epoch: str | None
    size: float
    unit: str = "ms"


_DAY = 86_400_000
# The first match holds. Formats that print only part of a date, as MONYY does, hold all of it.
_SCALES = {
    "R": (
        _Scale("Date", "1970-01-01", _DAY),
        _Scale("POSIXct", "1970-01-01", 1000),
        _Scale("difftime", None, 1000),
    ),
    "SAS": (
        _Scale(
            r"DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|NLDATM[A-Z]*|EURDFDT|(E|B|IS)8601(D[TNZX]|LX)",
            "1960-01-01",
            1000,
        ),
        _Scale(
            r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(E|B|IS)8601DA|MONYY|YYMON"
            r"|(WEEK|WORD)DAT[EX]|JULIAN|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX)|MINGUO|NENGO"
            r"|DAY|DOWNAME|JULDAY|MONNAME|MONTH|QTRR?|WEEKDAY|WEEK[UVW]|YEAR",
            "1960-01-01",
            _DAY,
        ),
        _Scale(r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(E|B|IS)8601(TM|LZ|TZ)", None, 1000),
    ),
    "SPSS": (
        _Scale(r"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR", "1582-10-14", 1000),
        _Scale(r"[DM]?TIME", None, 1000),
    ),
    "Stata": (
        _Scale(r"%-?t[cC].*", "1960-01-01", 1),
        _Scale(r"%-?t?d.*", "1960-01-01", _DAY),
        _Scale(r"%-?tw.*", "1960", 1, "W"),
        _Scale(r"%-?tm.*", "1960-01", 1, "M"),
        _Scale(r"%-?tq.*", "1960-01", 3, "M"),
        _Scale(r"%-?th.*", "1960-01", 6, "M"),
        _Scale(r"%-?ty.*", "0000-01", 12, "M"),
    ),
}
_WIDTH = r"\d*\.?\d*"
_STATA_WEEKS = 52
# Nine thousand years, which Python's dates can still hold.
_MOST_STEPS = {"ms": 9000 * 365 * _DAY, "W": 9000 * _STATA_WEEKS, "M": 9000 * 12}


def as_moments(numbers: Floats, program: str, display: str | None) -> NDArray[Any] | None:
    """Dates or durations, if the format says so and the numbers can be such."""
    for scale in _SCALES[program] if display else ():
        if re.fullmatch(f"(?:{scale.formats}){_WIDTH}", display or "", re.IGNORECASE):
            with np.errstate(all="ignore"):
                steps = np.where(np.isfinite(numbers), np.rint(numbers * scale.size), np.nan)
            return None if (np.abs(steps) > _MOST_STEPS[scale.unit]).any() else _count(steps, scale)
    return None


def _count(steps: Floats, scale: _Scale) -> NDArray[Any]:
    if scale.epoch is None:
        return steps.astype("m8[ms]")
    if scale.unit == "W":
        # Every one of Stata's years has 52 weeks, and begins with the first.
        years, weeks = np.divmod(steps, _STATA_WEEKS)
        start = np.datetime64(scale.epoch) + years.astype("m8[Y]")
        return np.asarray(start.astype("M8[ms]") + weeks.astype("m8[W]"))
    return np.asarray(np.datetime64(scale.epoch) + steps.astype(f"m8[{scale.unit}]"), "M8[ms]")
