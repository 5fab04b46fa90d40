"""Where to split one feature: at the largest two-sample statistic (Fu and Simonoff 2017).

    merit = (sum of centred scores on the left)^2 / (n_left * n_right)

Each function takes a node's values `x` (NaN where missing), weights and scores.
"""

import math

import numpy as np

from ictree_core.arrays import Floats, Records, Sides
from ictree_core.kernels import inline, kernel
from ictree_core.tree.association import TIE
from ictree_core.tree.sizes import ROUNDING, Subjects, admissible_range, subset_sizes

LEFT, RIGHT, UNKNOWN = 0, 1, 2
MAX_LEVELS_SEARCHED = 12
"""Up to this many levels, all 2,047 subsets can be tried in about the time of a pass over rows."""
ROWS_PER_BIN, MAX_BINS = 4, 1024
"""Of the threshold search. They affect its speed alone, and keep the bins in the fastest caches."""
SOME_WEIGHT = 1e-9
"""Where subjects are counted, a side needs this share of the weight, so as not to be empty."""

BIN = np.dtype([(name, np.float64) for name in ("weight", "sum", "gains", "lowest", "highest")])
"""Rows with close values. `sum` is of their centred scores, and `gains` of the positive ones."""


@inline
def _merit(left_weight: float, left_sum: float, n: float, least: float) -> float:
    """The criterion, or -1 if a side has less than the `least` weight."""
    if min(left_weight, n - left_weight) < least - ROUNDING * n:
        return -1.0
    return left_sum * left_sum / (left_weight * (n - left_weight))


@kernel
def best_threshold(
    x: Floats, weight: Floats, scores: Floats, subjects: Subjects, least: float
) -> float:
    """The best observed value to split at (the lowest, on a tie), or NaN if none is admissible.

    The search is exact, yet sorts few rows: values are counted into bins, and only the bins in
    which some order of the rows could beat the best cut between bins are opened. That way of
    searching is our own.
    """
    if len(subjects.size):
        # With the values beyond the admissible range moved to its ends, every cut is admissible.
        lowest, highest = admissible_range(x, subjects, least)
        if not lowest < highest:
            return np.nan
        given, x = x, np.empty(len(x))
        for i in range(len(x)):
            x[i] = lowest if given[i] < lowest else highest if given[i] > highest else given[i]
    low, high, n, total = np.inf, -np.inf, 0.0, 0.0
    for i in range(len(x)):
        if not math.isnan(x[i]):
            low, high = min(low, x[i]), max(high, x[i])
            n += weight[i]
            total += weight[i] * scores[i]
    if not low < high:
        return np.nan
    least = SOME_WEIGHT * n if len(subjects.size) else least
    count = min(len(x) // ROWS_PER_BIN + 1, MAX_BINS)
    scale = (count - 0.5) / (high - low)
    if not 0.0 < scale < np.inf:
        low = scale = 0.0
    bins = np.zeros(count, BIN)
    for cell in bins:
        cell["lowest"], cell["highest"] = np.inf, -np.inf
    mean = total / n
    for i in range(len(x)):
        value = x[i]
        if not math.isnan(value):
            cell, centred = bins[np.uint32((value - low) * scale)], weight[i] * (scores[i] - mean)
            cell["weight"] += weight[i]
            cell["sum"] += centred
            cell["gains"] += max(centred, 0.0)
            cell["lowest"], cell["highest"] = (
                min(cell["lowest"], value),
                max(cell["highest"], value),
            )
    opened = _promising_bins(bins, n, least)

    # What is scanned: each closed bin as one item, and each row of an opened bin.
    items = np.empty((3, len(x)))
    values, weights, sums, found = items[0], items[1], items[2], 0
    for b in range(count):
        if bins[b]["weight"] > 0.0 and not opened[b]:
            values[found], weights[found] = bins[b]["highest"], bins[b]["weight"]
            sums[found] = bins[b]["sum"]
            found += 1
    for i in range(len(x)):
        if not math.isnan(x[i]) and opened[np.uint32((x[i] - low) * scale)]:
            values[found], weights[found] = x[i], weight[i]
            sums[found] = weight[i] * (scores[i] - mean)
            found += 1
    order = np.argsort(values[:found])
    threshold, best, left_weight, left_sum = np.nan, -0.5, 0.0, 0.0
    for k in range(found - 1):
        left_weight += weights[order[k]]
        left_sum += sums[order[k]]
        if values[order[k]] < values[order[k + 1]]:
            merit = _merit(left_weight, left_sum, n, least)
            if merit > best * (1.0 + TIE):
                threshold, best = values[order[k]], merit
    return threshold


@kernel
def _promising_bins(bins: Records, n: float, least: float) -> Sides:
    best, left_weight, left_sum = 0.0, 0.0, 0.0
    for cell in bins:
        left_weight += cell["weight"]
        left_sum += cell["sum"]
        best = max(best, _merit(left_weight, left_sum, n, least))
    opened = np.zeros(len(bins), np.uint8)
    left_weight = left_sum = 0.0
    for b in range(len(bins)):
        cell = bins[b]
        lightest, heaviest = max(left_weight, least), min(left_weight + cell["weight"], n - least)
        if cell["lowest"] < cell["highest"] and lightest <= heaviest + TIE * n:
            losses = cell["sum"] - cell["gains"]
            reach = max(abs(left_sum + cell["gains"]), abs(left_sum + losses))
            narrowest = min(lightest * (n - lightest), heaviest * (n - heaviest))
            opened[b] = reach * reach >= best * narrowest * (1.0 - 1e3 * TIE)
        left_weight += cell["weight"]
        left_sum += cell["sum"]
    return opened


@kernel
def midway(x: Floats, threshold: float) -> float:
    """Halfway to the next value, which is fairer to new rows that fall between the two."""
    following = np.inf
    for i in range(len(x)):
        following = min(following, x[i] if x[i] > threshold else np.inf)
    middle = threshold / 2 + following / 2
    return middle if threshold <= middle < following else threshold


@kernel
def best_subset(
    x: Floats, weight: Floats, scores: Floats, subjects: Subjects, least: float, sides: Sides
) -> bool:
    """Fill in the side of each level (`UNKNOWN` if it is absent). False if no split is admissible.

    Without a size limit, the best subset is a run of the levels in order of their mean scores.
    """
    levels = len(sides)
    weights, sums, n, total = np.zeros(levels), np.zeros(levels), 0.0, 0.0
    for i in range(len(x)):
        if not math.isnan(x[i]):
            weights[np.uint32(x[i])] += weight[i]
            sums[np.uint32(x[i])] += weight[i] * scores[i]
    present, place = np.empty(levels, np.int64), np.empty(levels, np.int64)
    means, count = np.empty(levels), 0
    for level in range(levels):
        sides[level] = UNKNOWN
        if weights[level] > 0.0:
            present[count], means[count] = level, sums[level] / weights[level]
            n += weights[level]
            total += sums[level]
            count += 1
    order = np.argsort(means[:count])
    for k in range(count):
        place[present[order[k]]] = k
        sums[present[k]] -= weights[present[k]] * (total / n)

    lowest, highest, least_weight = 0.0, np.inf, least
    if len(subjects.size):
        places = np.empty(len(x))
        for i in range(len(x)):
            places[i] = np.nan if math.isnan(x[i]) else place[np.uint32(x[i])]
        (lowest, highest), least_weight = admissible_range(places, subjects, least), SOME_WEIGHT * n
    cut, best, unlimited, left_weight, left_sum = -1, -0.5, 0.0, 0.0, 0.0
    for k in range(count - 1):
        left_weight += weights[present[order[k]]]
        left_sum += sums[present[order[k]]]
        unlimited = max(unlimited, _merit(left_weight, left_sum, n, 0.0))
        merit = _merit(left_weight, left_sum, n, least_weight)
        if lowest <= k < highest and merit > best * (1.0 + TIE):
            cut, best = k, merit
    for k in range(count):
        sides[present[order[k]]] = LEFT if k <= cut else RIGHT
        place[present[k]] = k

    if best < unlimited * (1.0 - TIE) and 1 < count <= MAX_LEVELS_SEARCHED:
        # The size limit binds, so the best subset need not be a run of that order.
        every = (1 << count) - 1
        sizes = subset_sizes(x, place, count, subjects) if len(subjects.size) else subjects.size
        for subset in range(1, every, 2):
            if len(sizes) and min(sizes[subset], sizes[every ^ subset]) < least * (1 - TIE):
                continue
            left_weight = left_sum = 0.0
            for k in range(count):
                left_weight += weights[present[k]] * ((subset >> k) & 1)
                left_sum += sums[present[k]] * ((subset >> k) & 1)
            merit = _merit(left_weight, left_sum, n, least_weight)
            if merit > best * (1.0 + TIE):
                best = merit
                for k in range(count):
                    sides[present[k]] = LEFT if (subset >> k) & 1 else RIGHT
    if best >= 0.0 and sides[present[0]] == RIGHT:
        for k in range(count):
            sides[present[k]] = LEFT + RIGHT - sides[present[k]]
    return best >= 0.0
