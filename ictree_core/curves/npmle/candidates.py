"""Turnbull's innermost intervals, the only places where the NPMLE can put mass.

The intervals are numbered in time order, and a row is reduced to the range `first <= j < stop`
of those that it covers. Every kernel after this works on such ranges, in order of `first`.
"""

from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ranks
from ictree_core.curves.npmle.ordering import sort_ends
from ictree_core.kernels import kernel
from ictree_core.outcome import Outcome


class Ranges(NamedTuple):
    """Weighted rows in order of `first`, over `size` candidate intervals."""

    first: Ranks
    stop: Ranks
    weight: Floats
    size: int


def rank_rows(intervals: Outcome) -> tuple[Ranks, Outcome, Ranges]:
    """Sort the rows by their left ends. Returns that order, the sorted rows and their ranges."""
    order, left, right = sort_ends(intervals.left, intervals.right)
    weight = intervals.weight
    if not _all_equal(weight):
        weight = gather(weight, order)
    by_right, ends, _ = sort_ends(right, right)
    first, stop = np.empty((2, len(order)), np.uint32)
    size = _merge_ends(left, right, ends, by_right, first, stop)
    return order, Outcome(left, right, weight), Ranges(first, stop, weight, size)


@kernel
def _all_equal(values: Floats) -> bool:
    differ = False
    for i in range(len(values)):
        differ |= values[i] != values[0]
    return not differ


@kernel
def gather(values: Floats, rows: Ranks) -> Floats:
    """`values[rows]`, without widening the positions first."""
    taken = np.empty(len(rows))
    for i in range(len(rows)):
        taken[i] = values[rows[i]]
    return taken


@kernel
def _merge_ends(
    left: Floats, right: Floats, ends: Floats, by_right: Ranks, first: Ranks, stop: Ranks
) -> int:
    """Walk all endpoints in order: an innermost interval is a left end followed by a right end."""
    i = j = size = after_left = np.uint64(0)
    one = np.uint64(1)
    while i < np.uint64(len(left)):
        # Both ends are written at every step, and the last write stands: there is no branch
        # to mispredict. The second comparison holds for an exact time equal to the end.
        is_left = np.uint64((left[i] < ends[j]) | (right[i] <= ends[j]))
        size += after_left & (one - is_left)
        first[i] = stop[by_right[j]] = size
        after_left = is_left
        i += is_left
        j += one - is_left
    for k in range(j, len(left)):
        stop[by_right[k]] = size + one
    return np.int64(size + one)  # type: ignore[return-value]


@kernel
def select_rows(ranges: Ranges, chosen: Ranks) -> Ranges:
    """Some of the rows (in rising order), over their own innermost intervals.

    Each of those contains an interval of the whole, so no time has to be looked at again.
    """
    all_first, all_stop, all_weight, _ = ranges
    first = np.empty(len(chosen), np.uint32)
    stop = np.empty(len(chosen), np.uint32)
    weight = np.empty(len(chosen))
    opens = np.zeros(ranges.size + 1, np.uint8)
    closes = np.zeros(ranges.size + 1, np.uint8)
    for i in range(len(chosen)):
        first[i] = all_first[chosen[i]]
        stop[i] = all_stop[chosen[i]]
        weight[i] = all_weight[chosen[i]]
        opens[first[i]] = 1
        closes[stop[i]] = 1
    renumbered = np.empty(ranges.size + 1, np.uint32)
    size = after_left = 0
    for j in range(ranges.size + 1):
        size += after_left & closes[j]
        after_left = opens[j] | (after_left & (1 - closes[j]))
        renumbered[j] = size
    for i in range(len(chosen)):
        first[i] = renumbered[first[i]]
        stop[i] = renumbered[stop[i]]
    return Ranges(first, stop, weight, size)


@kernel
def count_before(kept: Ranks, size: int, counts: Ranks) -> None:
    """For each boundary between the `size` candidates, how many `kept` ones lie before it."""
    begin = 0
    for k in range(len(kept) + 1):
        end = kept[k] + 1 if k < len(kept) else size + 1
        for j in range(begin, end):
            counts[np.uint64(j)] = k
        begin = end


@kernel
def merge_rows(ranges: Ranges, kept: Ranks, renumbered: Ranks, room: Ranges) -> Ranges:
    """The rows over the `kept` candidates alone, with those that are alike there made one.

    `renumbered` comes from `count_before`. The result is written into `room`.
    """
    first, stop, weight, _ = ranges
    new_first, new_stop, new_weight, _ = room
    gathered = np.zeros(len(kept) + 1)
    count = i = np.uint64(0)
    n, one = np.uint64(len(first)), np.uint64(1)
    while i < n:
        begin, group = count, renumbered[first[i]]
        last = kept[group]
        while i < n and first[i] <= last:
            end = renumbered[stop[i]]
            if gathered[end] == 0.0:
                new_stop[count] = end
                count += one
            gathered[end] += weight[i]
            i += one
        for k in range(begin, count):
            new_first[k], new_weight[k] = group, gathered[new_stop[k]]
            gathered[new_stop[k]] = 0.0
    return Ranges(new_first[:count], new_stop[:count], new_weight[:count], len(kept))


@kernel
def interval_ends(ranges: Ranges, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Where each candidate starts and ends."""
    starts = np.zeros(ranges.size)
    ends = np.empty(ranges.size)
    for j in range(ranges.size):
        ends[j] = np.inf
    for i in range(len(left)):
        starts[ranges.first[i]] = max(starts[ranges.first[i]], left[i])
        ends[ranges.stop[i] - 1] = min(ends[ranges.stop[i] - 1], right[i])
    return starts, ends
