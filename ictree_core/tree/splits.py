"""Where to split: the largest `(sum of centred scores on the left)^2 / (n_left * n_right)`."""

import math

import numpy as np

from ictree_core.arrays import Floats, Ranks, Sides
from ictree_core.kernels import kernel
from ictree_core.tree.association import TIE, level_sums

LEFT, RIGHT, UNKNOWN = 0, 1, 2
MAX_LEVELS_SEARCHED = 12
WEIGHT, SUM, GAINS, LOWEST, HIGHEST = range(5)


@kernel
def _merit(left_weight: float, left_sum: float, n: float, total: float, least: float) -> float:
    """The criterion, or -1 if a side has less than the `least` weight."""
    if min(left_weight, n - left_weight) < least - 1e-12 * n:
        return -1.0
    return (left_sum - left_weight * (total / n)) ** 2 / (left_weight * (n - left_weight))


@kernel
def best_threshold(
    column: Floats, rows: Ranks, weight: Floats, scores: Floats, least: float
) -> float:
    """The best observed value to split at (the lowest, on a tie), or NaN if none is admissible.

    The search is exact, yet sorts few rows: values are counted into bins, and only the bins in
    which some order of the rows could beat the best cut between bins are opened.
    """
    low, high, n, total = np.inf, -np.inf, 0.0, 0.0
    for i in range(len(rows)):
        x = column[rows[i]]
        if not math.isnan(x):
            low, high = min(low, x), max(high, x)
            n += weight[i]
            total += weight[i] * scores[i]
    if not low < high:
        return np.nan
    count = min(len(rows) // 4 + 1, 1024)
    scale = (count - 0.5) / (high - low)
    if not 0.0 < scale < np.inf:
        low = scale = 0.0
    bins = np.zeros((count, 5))
    for b in range(count):
        bins[b, LOWEST], bins[b, HIGHEST] = np.inf, -np.inf
    mean = total / n
    for i in range(len(rows)):
        x = column[rows[i]]
        if not math.isnan(x):
            at = np.uint32((x - low) * scale)
            centred = weight[i] * (scores[i] - mean)
            bins[at, WEIGHT] += weight[i]
            bins[at, SUM] += centred
            bins[at, GAINS] += max(centred, 0.0)
            bins[at, LOWEST] = min(bins[at, LOWEST], x)
            bins[at, HIGHEST] = max(bins[at, HIGHEST], x)
    opened = _promising_bins(bins, n, least)

    # What is scanned: each closed bin as one item, and each row of an opened bin.
    items = np.empty((3, len(rows)))
    found = 0
    for b in range(count):
        if bins[b, WEIGHT] > 0.0 and not opened[b]:
            items[0, found], items[1, found] = bins[b, HIGHEST], bins[b, WEIGHT]
            items[2, found] = bins[b, SUM]
            found += 1
    for i in range(len(rows)):
        x = column[rows[i]]
        if not math.isnan(x) and opened[np.uint32((x - low) * scale)]:
            items[0, found], items[1, found] = x, weight[i]
            items[2, found] = weight[i] * (scores[i] - mean)
            found += 1
    order = np.argsort(items[0, :found])
    threshold, best, left_weight, left_sum = np.nan, -0.5, 0.0, 0.0
    for k in range(found - 1):
        left_weight += items[1, order[k]]
        left_sum += items[2, order[k]]
        if items[0, order[k]] < items[0, order[k + 1]]:
            merit = _merit(left_weight, left_sum, n, 0.0, least)
            if merit > best * (1.0 + TIE):
                threshold, best = items[0, order[k]], merit
    return threshold


@kernel
def _promising_bins(bins: Floats, n: float, least: float) -> Sides:
    best, left_weight, left_sum = 0.0, 0.0, 0.0
    for b in range(len(bins)):
        left_weight += bins[b, WEIGHT]
        left_sum += bins[b, SUM]
        best = max(best, _merit(left_weight, left_sum, n, 0.0, least))
    opened = np.zeros(len(bins), np.uint8)
    left_weight = left_sum = 0.0
    for b in range(len(bins)):
        lightest, heaviest = max(left_weight, least), min(left_weight + bins[b, WEIGHT], n - least)
        if bins[b, LOWEST] < bins[b, HIGHEST] and lightest <= heaviest + 1e-9 * n:
            losses = bins[b, SUM] - bins[b, GAINS]
            reach = max(abs(left_sum + bins[b, GAINS]), abs(left_sum + losses))
            narrowest = min(lightest * (n - lightest), heaviest * (n - heaviest))
            opened[b] = reach * reach >= best * narrowest * (1.0 - 1e3 * TIE)
        left_weight += bins[b, WEIGHT]
        left_sum += bins[b, SUM]
    return opened


@kernel
def best_subset(
    column: Floats, levels: int, rows: Ranks, weight: Floats, scores: Floats, least: float
) -> Sides:
    """The side of each level (`UNKNOWN` if it is absent), or nothing if no split is admissible."""
    weights, sums, _ = level_sums(column, levels, rows, weight, scores)
    present, means = np.empty(levels, np.int64), np.empty(levels)
    sides = np.empty(levels, np.uint8)
    count, n, total = 0, 0.0, 0.0
    for level in range(levels):
        sides[level] = UNKNOWN
        if weights[level] > 0.0:
            present[count], means[count] = level, sums[level] / weights[level]
            n += weights[level]
            total += sums[level]
            count += 1

    order = np.argsort(means[:count])
    cut, best, unlimited, left_weight, left_sum = -1, -0.5, 0.0, 0.0, 0.0
    for k in range(count - 1):
        left_weight += weights[present[order[k]]]
        left_sum += sums[present[order[k]]]
        unlimited = max(unlimited, _merit(left_weight, left_sum, n, total, 0.0))
        merit = _merit(left_weight, left_sum, n, total, least)
        if merit > best * (1.0 + TIE):
            cut, best = k, merit
    for k in range(count):
        sides[present[order[k]]] = LEFT if k <= cut else RIGHT

    if best < unlimited * (1.0 - TIE) and 1 < count <= MAX_LEVELS_SEARCHED:
        # The size limit binds, so the best subset need not be a run of that order.
        for subset in range(1, (1 << count) - 1, 2):
            left_weight = left_sum = 0.0
            for k in range(count):
                left_weight += weights[present[k]] * ((subset >> k) & 1)
                left_sum += sums[present[k]] * ((subset >> k) & 1)
            merit = _merit(left_weight, left_sum, n, total, least)
            if merit > best * (1.0 + TIE):
                best = merit
                for k in range(count):
                    sides[present[k]] = LEFT if (subset >> k) & 1 else RIGHT
    if best < 0.0:
        return sides[:0]
    if sides[present[0]] == RIGHT:
        for k in range(count):
            sides[present[k]] = LEFT + RIGHT - sides[present[k]]
    return sides
