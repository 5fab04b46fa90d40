"""Visits on a fixed schedule give few distinct intervals, and those need no sorting."""

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.kernels import kernel
from ictree_core.outcome import Outcome

SLOT_BITS = 11
MOST_DISTINCT = 1 << (SLOT_BITS - 2)
"""The hash table then fits the fastest cache, and is at most a quarter full."""


def merge_ties(intervals: Outcome) -> Outcome:
    """Equal rows as one, if that leaves few; and otherwise the rows as they are.

    Only the curve can be read from the result, since it has no subjects or clusters.
    """
    if intervals.entry is not None or intervals.origin_width is not None:
        return intervals
    found = np.zeros((3, min(len(intervals) // 8, MOST_DISTINCT)))
    count = _tally(intervals.left, intervals.right, intervals.weight, found)
    return Outcome(found[0, :count], found[1, :count], found[2, :count]) if count else intervals


@kernel
def _tally(left: Floats, right: Floats, weight: Floats, found: Floats) -> int:
    """Fill `found` through a hash table. Returns the count, or 0 as soon as there is no room."""
    slots, count = np.full(1 << SLOT_BITS, -1, np.int16), 0
    left_bits = left.view(np.uint64)
    right_bits = right.view(np.uint64)
    mixer, half = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)
    for i in range(len(left)):
        mixed = (left_bits[i] ^ (right_bits[i] >> half) ^ (right_bits[i] << half)) * mixer
        slot = np.int64(mixed >> np.uint64(64 - SLOT_BITS))
        while slots[slot] >= 0:
            if found[0, slots[slot]] == left[i] and found[1, slots[slot]] == right[i]:
                break
            slot = (slot + 1) % len(slots)
        if slots[slot] < 0:
            if count == found.shape[1]:
                return 0
            found[0, count], found[1, count], slots[slot] = left[i], right[i], count
            count += 1
        found[2, slots[slot]] += weight[i]
    return count
