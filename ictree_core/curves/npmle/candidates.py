"""Turnbull's innermost intervals, the only places where the NPMLE can put mass.

The intervals are numbered in time order, and a row is reduced to the range `first <= j < stop`
of those that it covers. Every kernel after this works on such ranges, in order of `first`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictree_core.arrays import Floats, Ranks
from ictree_core.data import Intervals
from ictree_core.kernels import kernel

Keys = NDArray[np.uint64]


class Ranges(NamedTuple):
    """Weighted rows in order of `first`, over `size` candidate intervals."""

    first: Ranks
    stop: Ranks
    weight: Floats
    size: int


def rank_rows(intervals: Intervals) -> tuple[Ranks, Intervals, Ranges]:
    """Sort the rows by their left ends. Returns that order, the sorted rows and their ranges."""
    order, left, right = _sort(intervals.left, intervals.right)
    weight = intervals.weight
    if not _all_equal(weight):
        weight = gather(weight, order)
    by_right, ends, _ = _sort(right, right)
    first, stop = np.empty((2, len(order)), np.uint32)
    size = _merge_ends(left, right, ends, by_right, first, stop)
    return order, Intervals(left, right, weight), Ranges(first, stop, weight, size)


def _sort(times: Floats, rights: Floats) -> tuple[Ranks, Floats, Floats]:
    """Order endpoints so that one that is open at t follows every one that is closed at t.

    Sorting values is several times faster than an argsort, so the row's number rides in the
    low bits of its key. The few times that differ only in those bits are put right afterwards.
    Large arrays are made here and not in kernels, since numpy asks for huge pages.
    """
    row_bits = len(times).bit_length()
    keys, order = np.empty(len(times), np.uint64), np.empty(len(times), np.uint32)
    sorted_times, sorted_rights = np.empty((2, len(times)))
    _pack(times.view(np.uint64), times, rights, row_bits, keys)
    keys.sort()
    if _unpack(keys, row_bits, times, rights, order, sorted_times, sorted_rights):
        return order, sorted_times, sorted_rights
    order = np.lexsort((times != rights, times)).astype(np.uint32)
    return order, times[order], rights[order]


@kernel
def _pack(bits: Keys, times: Floats, rights: Floats, row_bits: int, keys: Keys) -> None:
    # Floats that are not negative sort as their bits do. The first shift drops the sign of -0.0.
    shift, one = np.uint64(row_bits), np.uint64(1)
    for i in range(len(bits)):
        leading = (bits[i] << one) >> (shift + one)
        keys[i] = (((leading << one) | np.uint64(times[i] != rights[i])) << shift) | np.uint64(i)


@kernel
def _unpack(
    keys: Keys, row_bits: int, times: Floats, rights: Floats, order: Ranks, t: Floats, r: Floats
) -> bool:
    """Fill `order`, and `t` and `r` in that order. False if it would take long to settle."""
    for i in range(len(keys)):
        order[i] = keys[i] & np.uint64((1 << row_bits) - 1)
        t[i], r[i] = times[order[i]], rights[order[i]]
    moves = 4 * len(keys)
    for i in range(1, len(keys)):
        while i > 0 and (t[i] < t[i - 1] or (t[i] == t[i - 1] and r[i] == t[i] < r[i - 1])):
            t[i - 1], t[i] = t[i], t[i - 1]
            r[i - 1], r[i] = r[i], r[i - 1]
            order[i - 1], order[i] = order[i], order[i - 1]
            i -= 1
            moves -= 1
        if moves < 0:
            return False
    return True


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
