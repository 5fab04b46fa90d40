"""Times that differ only by the rounding error of the program that computed them."""

import math

import numpy as np

from ictree_core.arrays import Bools, Floats

TIE_TOLERANCE = 1e-10
"""The relative difference within which two times are one. It is our own choice: far above the error
of a few subtractions in double precision, and far below what any study measures."""

_CLEAN_DIGITS = 12
_SHORT_DIGITS = 9
# Rows are taken in blocks that fit in the processor's cache.
_HEAD, _BLOCK = 64, 1 << 14
# The most doubles that can lie between near ties.
_REACH = math.ceil(TIE_TOLERANCE * 2**53)
# These set only the speed, and were chosen by timing. Up to `_FEW` times are just sorted.
_FEW, _SLOTS_A_TIME, _MOST_SLOTS, _CELL_BITS = 5000, 6, 1 << 22, 28
_CELL = 1 << _CELL_BITS


def merged_times(*columns: Floats) -> list[Floats] | None:
    """The columns with their near ties made equal, or `None` if they have none.

    Otherwise `(0, 0.5000000000000002]` and `(0.5, 1]` overlap, and the NPMLE puts the events of
    both in that sliver. Each run of neighbours within `TIE_TOLERANCE` takes its roundest value.
    """
    if len(columns[0]) > _BLOCK and _are_short_decimals(columns):
        return None
    times = np.concatenate(columns)
    # Neither 0, an infinity nor a NaN is near anything.
    doubtful = (times > 0) & (times < np.inf)
    if len(times) > _FEW:
        doubtful &= _may_be_near(times)
    rows = np.flatnonzero(doubtful)
    if not len(near := _near_tied(times[rows])):
        return None
    starts = np.concatenate([[True], np.diff(near) > TIE_TOLERANCE * near[1:]])
    run = np.cumsum(starts) - 1
    middles = near[np.flatnonzero(starts) + np.bincount(run) // 2]
    chosen = np.array([float(f"{time:.{_CLEAN_DIGITS}g}") for time in middles.tolist()])
    places = near[:-1].searchsorted(times[rows])
    found = near[places] == times[rows]
    times[rows[found]] = chosen[run[places[found]]]
    return np.split(times, np.cumsum([len(column) for column in columns[:-1]], dtype=np.intp))


def _near_tied(times: Floats) -> Floats:
    """The distinct times that have another within `TIE_TOLERANCE`, in rising order."""
    times = np.sort(times)
    steps = times[1:] - times[:-1]
    (lower,) = ((steps > 0) & (steps <= TIE_TOLERANCE * times[1:])).nonzero()
    return np.union1d(times[lower], times[lower + 1]) if len(lower) else times[:0]


def _may_be_near(times: Floats) -> Bools:
    """True for every positive time that has a near tie, and for few others, found without a sort.

    Read as integers, positive doubles keep their order, and near ties are within `_REACH`. The
    integers are cut into cells, which are dealt round the slots of a table. Near ties then lie at
    the edges of two cells, or else in one cell, whose slot so gets two different remainders.
    """
    bits = times.view(np.int64)
    size = min(1 << (_SLOTS_A_TIME * len(times)).bit_length(), _MOST_SLOTS)
    slots = bits >> _CELL_BITS
    slots &= size - 1
    remainders = bits.astype(np.uint32)
    remainders &= _CELL - 1
    last, mixed = np.empty(size, np.uint32), np.zeros(size, np.bool_)
    last[slots] = remainders
    mixed[slots[last.take(slots) != remainders]] = True
    return mixed.take(slots) | (remainders < _REACH) | (remainders >= _CELL - _REACH)


def _are_short_decimals(columns: tuple[Floats, ...]) -> bool:
    """Whether all times are multiples of a power of ten that is too coarse for a near tie.

    Most files' are, and that is quicker to see than the times are to search.
    """
    # Unrounded times show in the first few rows.
    if len(columns[0]) > _HEAD and not _are_short_decimals(tuple(c[:_HEAD] for c in columns)):
        return False
    largest = max(column.max(where=column < np.inf, initial=1.0) for column in columns)
    scale = 10.0 ** (_SHORT_DIGITS - math.ceil(math.log10(largest)))
    blocks = (
        column[at : at + _BLOCK] for column in columns for at in range(0, len(column), _BLOCK)
    )
    # A comparison with NaN is false, and so passes.
    with np.errstate(all="ignore"):
        return not any((np.abs(np.rint(part * scale) / scale - part) > 0).any() for part in blocks)
