"""Times that differ only by the rounding error of the program that computed them."""

import math

import numpy as np

from ictree_core.arrays import Floats

TIE_TOLERANCE = 1e-10
"""The relative difference within which two times are one. It is our own choice: far above the error
of a few subtractions in double precision, and far below what any study measures."""

_CLEAN_DIGITS = 12
_SHORT_DIGITS = 9
_BLOCK = 1 << 14


def merged_times(*columns: Floats) -> list[Floats] | None:
    """The columns with their near ties made equal, or `None` if they have none.

    Otherwise `(0, 0.5000000000000002]` and `(0.5, 1]` overlap, and the NPMLE puts the events of
    both in that sliver. Each run of neighbours within `TIE_TOLERANCE` takes its roundest value.
    """
    if len(columns[0]) > _BLOCK and _are_short_decimals(columns):
        return None
    times = np.concatenate(columns)
    times.sort()
    # Neither an infinity nor a NaN is near anything.
    times = times[times.searchsorted(0.0) : times.searchsorted(np.inf)]
    steps = times[1:] - times[:-1]
    if not np.count_nonzero((steps > 0) & (steps <= TIE_TOLERANCE * times[1:])):
        return None
    distinct = times[np.concatenate([[True], steps > 0])]
    starts = np.concatenate([[True], np.diff(distinct) > TIE_TOLERANCE * distinct[1:]])
    run = np.cumsum(starts) - 1
    chosen = distinct[starts]
    shared = np.bincount(run) > 1
    middle = np.flatnonzero(starts)[shared] + np.bincount(run)[shared] // 2
    chosen[shared] = [float(f"{time:.{_CLEAN_DIGITS}g}") for time in distinct[middle].tolist()]
    merged = [column.copy() for column in columns]
    for column in merged:
        known = (column > 0) & (column < np.inf)
        column[known] = chosen[run[distinct.searchsorted(column[known])]]
    return merged


def _are_short_decimals(columns: tuple[Floats, ...]) -> bool:
    """Whether all times are multiples of a power of ten that is too coarse for a near tie.

    Most files' are, and that is ten times quicker to see than the times are to sort.
    """
    largest = max(column.max(where=column < np.inf, initial=1.0) for column in columns)
    scale = 10.0 ** (_SHORT_DIGITS - math.ceil(math.log10(largest)))
    blocks = (
        column[at : at + _BLOCK] for column in columns for at in range(0, len(column), _BLOCK)
    )
    # A comparison with NaN is false, and so passes.
    with np.errstate(all="ignore"):
        return not any((np.abs(np.rint(part * scale) / scale - part) > 0).any() for part in blocks)
