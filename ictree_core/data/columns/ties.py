"""Times that differ only by the rounding error of the program that computed them."""

import numpy as np

from ictree_core.arrays import Floats

TIE_TOLERANCE = 1e-10
"""The relative difference within which two times are one. It is our own choice: far above the error
of a few subtractions in double precision, and far below what any study measures."""

_CLEAN_DIGITS = 12


def merged_times(*columns: Floats) -> list[Floats] | None:
    """The columns with their near ties made equal, or `None` if they have none.

    Otherwise `(0, 0.5000000000000002]` and `(0.5, 1]` overlap, and the NPMLE puts the events of
    both in that sliver. Each run of neighbours within `TIE_TOLERANCE` takes its roundest value.
    """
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
