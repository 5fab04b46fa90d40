"""Telling a code, such as 999 or 2099-12-31, from the values among which it stands.

These rules are our own. Their thresholds were set by judgement, and that for negative codes was
raised after false alarms in small simulated samples. docs/data.md gives the rate of false alarms.
"""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.data.dataset import EPOCH, Feature
from ictree_core.data.diagnostics import quote

# 99, 99.9, 998, 888, 7777 and their like, with either sign.
_LONG_CODE = re.compile(r"-?(9+[6-9]|8{2,}|7{2,}|6{3,})(\.9+)?|-?9\.9+")
_SHORT_CODES = frozenset({7, 8, 9, *range(-9, 0)})
_PLAINLY_NEGATIVE = -7
_NINES = re.compile(r"9{3,}(\.9+)?")
_LEAST_LONE_CODE = 999
"""From this size on, one cell of a code is enough. A smaller code must repeat."""
_SURELY_A_CODE = 99_999
_MOST_CODES = 3
"""Codes come in families, as 997, 998 and 999 do."""
_MANY_VALUES = 10
_FAR = 3
"""A value that is not spelled like a code must lie this many ranges of the rest away from it."""
_NEAR = 0.25
"""A value that has other signs of a code need lie only this share of their range away."""
_WIDER, _FEWEST_WIDE = 1.5, 5
_SAMPLE_ROWS = 24
_PLAUSIBLE_YEARS = (1901, 2098)


def may_hold_codes(features: Sequence[Feature], values: Floats) -> list[int]:
    """The features that `outlying_codes` must look at. It clears most, in microseconds."""
    lows, highs = np.fmin.reduce(values, 1).tolist(), np.fmax.reduce(values, 1).tolist()
    samples = values[:, :: values.shape[1] // _SAMPLE_ROWS + 1].tolist()
    found = []
    for at, (feature, low, high) in enumerate(zip(features, lows, highs, strict=True)):
        if feature.levels or not low < high or (low, high) in ((0, 1), (1, 2)):
            continue
        # A value that is `_FAR` from the rest leaves the middle of the range empty.
        margin = (high - low) / (_FAR + 1)
        if (
            feature.type == "date"
            or _is_code_number(low)
            or _is_code_number(high)
            or not any(low + margin < value < high - margin for value in samples[at])
        ):
            found.append(at)
    return found


def outlying_codes(values: Floats, dated: bool = False) -> list[float]:
    """The values at either end of a feature's range that look like marks of a missing value."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    found: list[float] = []
    # A code at one end stretches the range by which the other is judged, so each has two turns.
    for turn in range(4):
        size = _codes_at_end(distinct, counts, dated)
        found += distinct[len(distinct) - size :].tolist()
        if turn == 1 and not found:
            break
        kept = len(distinct) - size
        distinct, counts = distinct[:kept][::-1], counts[:kept][::-1]
    return sorted(found)


def _codes_at_end(distinct: Floats, counts: Ints, dated: bool) -> int:
    """How many of the last of these sorted values are codes. They may rise or fall."""
    for size in range(1, min(_MOST_CODES, len(distinct) - 2) + 1):
        inner = float(distinct[-size])
        spelled = _is_code_date(inner) if dated else _is_code_number(inner)
        if not spelled and (size > 1 or counts[-1] < 3):
            return 0
        rest, rows = distinct[:-size], int(counts[-size:].sum())
        gap, span = abs(inner - rest[-1]), abs(rest[-1] - rest[0])
        if not spelled:
            return int(len(rest) >= _MANY_VALUES and gap > _FAR * span)
        step = float(np.abs(np.diff(rest)).max())
        if dated:
            lone = not _PLAUSIBLE_YEARS[0] <= _date(inner).year <= _PLAUSIBLE_YEARS[1]
            apart = (gap > span and (lone or rows > 1)) or (lone and rows > 1 and gap > 4 * step)
        elif inner < 0 <= rest.min():
            # -1 below 0, 1, 2 may be a score, unless it is far more common than its neighbour.
            heaped = len(rest) >= _MANY_VALUES and rows > 2 * counts[-size - 1] + 2
            clear = gap > 2 * step or inner <= _PLAINLY_NEGATIVE
            apart = heaped or (clear and (rows > 1 or gap > span))
        elif abs(inner) < 10 and inner.is_integer():
            # 9 beside the answers 1 to 5.
            apart = distinct[-1] == 9 and rows > 1 and gap >= 3 and (np.diff(rest) == 1).all()
        else:
            lone = abs(inner) >= _LEAST_LONE_CODE
            heaped = rows > 2 and gap > max(_NEAR * span, 3 * step)
            apart = heaped or (gap > span and (lone or rows > 1))
        if apart:
            return size
    return 0


def code_for_never(left: Floats, right: Floats, dated: bool = False) -> float | None:
    """The largest time, if it looks like a code for an event that was never seen.

    Where some row is right-censored, the file has its own way to say never, and only a run of
    nines, a repeated 99 or a date in the far future is taken for a code.
    """
    seen = right < np.inf
    last_seen = np.where(seen, right, left)
    largest = float(last_seen.max())
    if dated and _date(largest).year > _PLAUSIBLE_YEARS[1]:
        return largest
    repeated = largest == 99 and np.count_nonzero(last_seen == largest) > 2
    if not dated and (repeated or _NINES.fullmatch(quote(largest))):
        runner_up = last_seen.max(where=last_seen < largest, initial=0.0)
        if largest >= _SURELY_A_CODE or largest > 2 * runner_up:
            return largest
    if len(right) < _MANY_VALUES or not seen.all():
        return None
    coded = right == largest
    last = float(np.where(coded, left, right).max())
    span = last - float(left.min())
    spelled = _is_code_date(largest) if dated else bool(_LONG_CODE.fullmatch(quote(largest)))
    if np.count_nonzero(coded) == 1:
        least = 1.0 if spelled else _FAR * _FAR
    else:
        # Those who fail by one last inspection were seen at the one before. Drop-outs were not.
        least = _NEAR if spelled or len(np.unique(left[coded])) > 2 else 1.0
    return largest if largest - last > least * span > 0 else None


def end_of_study(left: Floats, right: Floats) -> float | None:
    """The largest right bound, if it seems to close the intervals of those who dropped out.

    No row is then right-censored, and many that end there are far wider than all the others.
    """
    largest = float(right.max())
    if largest == np.inf or len(right) < 2 * _MANY_VALUES:
        return None
    closed, width = right == largest, right - left
    usual = width[~closed]
    if np.count_nonzero(usual) < _MANY_VALUES:
        return None
    wide = closed & (width > _WIDER * usual.max())
    many = wide.sum() >= max(_FEWEST_WIDE, _NEAR * closed.sum())
    return largest if many and len(np.unique(left[wide])) > 2 else None


def _is_code_number(value: float) -> bool:
    return value in _SHORT_CODES or _LONG_CODE.fullmatch(quote(value)) is not None


def _is_code_date(days: float) -> bool:
    """The first or last day of a year, or the day from which spreadsheets count."""
    date = _date(days)
    return (date.month, date.day) in ((1, 1), (12, 30), (12, 31), (9, 9))


def _date(days: float) -> datetime:
    first, last = ((moment - EPOCH).days for moment in (datetime.min, datetime.max))
    return EPOCH + timedelta(days=min(max(days, first), last))
