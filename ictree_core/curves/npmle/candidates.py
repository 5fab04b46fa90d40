"""Turnbull's innermost intervals, the only places where the NPMLE can put mass.

The intervals are numbered in time order, and a row is reduced to the range `first <= j < stop`
of those that it covers. Every kernel after this works on such ranges, in order of `first`.

An innermost interval runs from a left end to the next right end. With delayed entry it ends at
the next right end or entry time, whichever is first (Frydman 1994).
"""

from dataclasses import replace
from typing import Any, NamedTuple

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


NO_ENTRIES = np.empty(0, np.uint32)


def sort_rows(outcome: Outcome) -> tuple[Ranks, Outcome]:
    """The order of the rows' left ends, and the rows in that order."""
    order, left, right = sort_ends(outcome.left, outcome.right)
    found: dict[str, Any] = {"left": left, "right": right}
    if _all_equal(outcome.weight):
        found["weight"] = outcome.weight
    found |= {name: array[order] for name, array in outcome.arrays().items() if name not in found}
    return order, replace(outcome, **found)


def find_ranges(rows: Outcome) -> tuple[Ranges, Ranks]:
    """The ranges of sorted rows, and how many candidates lie before each row's entry, if any."""
    count = len(rows)
    closing = rows.right if rows.entry is None else np.concatenate([rows.right, rows.entry])
    by_end, ends, _ = sort_ends(closing, closing)
    first, stop = np.empty(count, np.uint32), np.empty(len(closing), np.uint32)
    size = _merge_ends(rows.left, rows.right, ends, by_end, first, stop)
    if rows.entry is not None:
        # A row that is watched from 0 is at risk of an event at exactly 0.
        stop[count:] *= rows.entry > 0
    return Ranges(first, stop[:count], rows.weight, size), stop[count:]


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
    for k in range(j, len(ends)):
        stop[by_right[k]] = size + one
    return np.int64(size + one)  # type: ignore[return-value]


@kernel
def select_rows(ranges: Ranges, entries: Ranks, chosen: Ranks) -> tuple[Ranges, Ranks]:
    """What `find_ranges` would give for some of the rows, in rising order.

    Each of their innermost intervals contains one of the whole, so no time is looked at again.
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
    entered = np.empty(len(chosen) if len(entries) else 0, np.uint32)
    for i in range(len(entered)):
        entered[i] = entries[chosen[i]]
        closes[entered[i]] = 1
    renumbered = np.empty(ranges.size + 1, np.uint32)
    size = after_left = 0
    for j in range(ranges.size + 1):
        size += after_left & closes[j]
        after_left = opens[j] | (after_left & (1 - closes[j]))
        renumbered[j] = size
    for i in range(len(chosen)):
        first[i] = renumbered[first[i]]
        stop[i] = renumbered[stop[i]]
    for i in range(len(entered)):
        entered[i] = renumbered[entered[i]]
    return Ranges(first, stop, weight, size), entered


@kernel
def widened_support(masses: Floats, excess: Floats, least: float) -> Ranks:
    """The candidates with mass, and the one in each gap between them that would gain most."""
    support = np.empty(len(masses) + 1, np.uint32)
    count, best, most = 0, -1, least
    for j in range(len(masses)):
        if masses[j] > 0.0:
            if best >= 0:
                support[count] = best
                count += 1
            support[count] = j
            count, best, most = count + 1, -1, least
        elif excess[j] > most:
            best, most = j, excess[j]
    support[count] = max(best, 0)
    return support[: count + (best >= 0)]


@kernel
def cover_every_row(ranges: Ranges, masses: Floats, spare: Floats, share: float) -> None:
    """Give each row without mass the `spare` mass of a candidate, or its weight times `share`.

    Going backwards, a row's first candidate serves as many of the rows still to come as any could.
    """
    first, stop, weight, size = ranges
    j = nearest = size
    for i in range(len(first) - 1, -1, -1):
        while j > first[i]:
            j -= 1
            if masses[j] > 0.0:
                nearest = j
        if nearest >= stop[i]:
            nearest = j
            masses[j] = max(weight[i] * share, spare[j])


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
