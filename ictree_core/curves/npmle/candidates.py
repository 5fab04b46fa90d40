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
    keys = np.empty(len(intervals), np.uint64)
    order, left_keys = _sort(intervals.left, intervals.right, keys)
    rows = Intervals(
        *(gather(a, order) for a in (intervals.left, intervals.right, intervals.weight))
    )
    by_right, right_keys = _sort(rows.right, rows.right, keys)
    first, stop, size = _merge_ends(left_keys, right_keys, by_right)
    return order, rows, Ranges(first, stop, rows.weight, size)


def _sort(times: Floats, rights: Floats, scratch: Keys) -> tuple[Ranks, Keys]:
    """Order endpoints so that a left end open at t follows every closed end at t.

    Sorting values is several times faster than an argsort, so the row's number rides in the
    low bits of its key. The few keys that differ only in those bits are put right afterwards.
    """
    row_mask = np.uint64((1 << len(times).bit_length()) - 1)
    keys = _keys(times.view(np.uint64), times != rights, row_mask, scratch)
    scratch.sort()
    order, sorted_keys, settled = _unpack(scratch, keys, row_mask)
    if not settled:
        again = np.argsort(sorted_keys, kind="stable")
        return order[again], sorted_keys[again]
    return order, sorted_keys


@kernel
def _keys(bits: Keys, is_open: NDArray[np.bool_], row_mask: np.uint64, packed: Keys) -> Keys:
    # Floats that are not negative sort as their bits do. The shift drops the sign of -0.0.
    keys = np.empty(len(bits), np.uint64)
    for i in range(len(bits)):
        keys[i] = (bits[i] << np.uint64(1)) | np.uint64(is_open[i])
        packed[i] = (keys[i] & ~row_mask) | np.uint64(i)
    return keys


@kernel
def _unpack(packed: Keys, keys: Keys, row_mask: np.uint64) -> tuple[Ranks, Keys, bool]:
    order = np.empty(len(keys), np.uint32)
    sorted_keys = np.empty(len(keys), np.uint64)
    for i in range(len(keys)):
        order[i] = packed[i] & row_mask
        sorted_keys[i] = keys[order[i]]
    moves = len(keys)
    for i in range(1, len(keys)):
        while i > 0 and sorted_keys[i - 1] > sorted_keys[i]:
            sorted_keys[i - 1], sorted_keys[i] = sorted_keys[i], sorted_keys[i - 1]
            order[i - 1], order[i] = order[i], order[i - 1]
            i -= 1
            moves -= 1
        if moves < 0:
            break
    return order, sorted_keys, moves >= 0


@kernel
def gather(values: Floats, rows: Ranks) -> Floats:
    """`values[rows]`, without widening the positions first."""
    taken = np.empty(len(rows))
    for i in range(len(rows)):
        taken[i] = values[rows[i]]
    return taken


@kernel
def _merge_ends(left_keys: Keys, right_keys: Keys, by_right: Ranks) -> tuple[Ranks, Ranks, int]:
    """Walk all endpoints in order: an innermost interval is a left end followed by a right end."""
    n = len(left_keys)
    first = np.empty(n, np.uint32)
    stop = np.empty(n, np.uint32)
    i = j = size = 0
    after_left = 0
    while i < n:
        # Both ends are written at every step, and the last write stands: there is no branch
        # to mispredict.
        is_left = int(left_keys[i] <= right_keys[j])
        size += after_left & (1 - is_left)
        first[i] = size
        stop[by_right[j]] = size
        after_left = is_left
        i += is_left
        j += 1 - is_left
    size += 1
    for k in range(j, n):
        stop[by_right[k]] = size
    return first, stop, size


@kernel
def select_rows(ranges: Ranges, chosen: Ranks) -> Ranges:
    """Some of the rows (in rising order), over their own innermost intervals.

    Each of those contains an interval of the whole, so no time has to be looked at again.
    """
    first = np.empty(len(chosen), np.uint32)
    stop = np.empty(len(chosen), np.uint32)
    weight = np.empty(len(chosen))
    opens = np.zeros(ranges.size + 1, np.uint8)
    closes = np.zeros(ranges.size + 1, np.uint8)
    for i in range(len(chosen)):
        first[i] = ranges.first[chosen[i]]
        stop[i] = ranges.stop[chosen[i]]
        weight[i] = ranges.weight[chosen[i]]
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
def merge_rows(ranges: Ranges, kept: Ranks, room: Ranges) -> Ranges:
    """The rows over the `kept` candidates alone, with those that are alike there made one.

    The result is written into `room`, which has as many rows as `ranges`.
    """
    renumbered = np.empty(ranges.size + 1, np.uint32)
    begin = 0
    for k in range(len(kept) + 1):
        end = kept[k] + 1 if k < len(kept) else ranges.size + 1
        for j in range(begin, end):
            renumbered[j] = k
        begin = end
    first, stop, weight, _ = room
    gathered = np.zeros(len(kept) + 1)
    count = i = 0
    while i < len(ranges.first):
        begin = count
        group = renumbered[ranges.first[i]]
        while i < len(ranges.first) and ranges.first[i] <= kept[group]:
            end = renumbered[ranges.stop[i]]
            stop[count] = end
            count += gathered[end] == 0.0
            gathered[end] += ranges.weight[i]
            i += 1
        for k in range(begin, count):
            first[k] = group
            weight[k] = gathered[stop[k]]
            gathered[stop[k]] = 0.0
    return Ranges(first[:count], stop[:count], weight[:count], len(kept))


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
