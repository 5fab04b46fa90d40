"""Finding the best split in a node's histograms, and sending its rows down it."""

import numpy as np

from ictree_core.arrays import Bools, Floats, Ints, Ranks
from ictree_core.binning import MISSING, Codes
from ictree_core.boost.smooth_steps import GRADIENT, INFORMATION, WEIGHT
from ictree_core.kernels import kernel


@kernel
def _rank_levels(histogram: Floats, count: int, order: Ints) -> None:
    """Put the bins of a categorical feature in the order of their mean gradients, by insertion."""
    means = np.empty(count + 1)
    for b in range(1, count + 1):
        means[b] = histogram[b, GRADIENT] / (histogram[b, INFORMATION] + 1.0)
        place = b
        while place > 1 and means[order[place - 1]] > means[b]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = b


@kernel
def best_split(
    histograms: Floats,
    counts: Ints,
    unordered: Bools,
    penalties: Floats,
    discounts: Floats,
    least: float,
    ridge: float,
    nets: Floats,
    goes_right: Bools,
) -> tuple[int, int, float, float, float, float]:
    """The split whose gain most exceeds its feature's penalty, leaving each side `least` weight.

    With G the sum of gradients and I of information, the gain is the score statistic
    `G_left^2 / I_left + G_right^2 / I_right - G^2 / I`, with `ridge` added to each I. Missing
    values go to the better side, or to the heavier if the node has none.

    Returns the feature (-1 for none), the last bin on the left, the gain less the penalty, the
    penalty, and the left side's G and I. Fills in `nets` with each feature's best net gain,
    and `goes_right` with the side of each bin.
    """
    gradient, information, weight = 0.0, 0.0, 0.0
    for b in range(histograms.shape[1]):
        gradient += histograms[0, b, GRADIENT]
        information += histograms[0, b, INFORMATION]
        weight += histograms[0, b, WEIGHT]
    whole, order = gradient * gradient / (information + ridge), np.empty(len(goes_right), np.int64)
    best, empty = (-1, 0, -np.inf, 0.0, 0.0, 0.0), 1e-9 * weight
    least = max(least - empty, empty)
    for j in range(len(histograms)):
        histogram, count, nets[j] = histograms[j], counts[j], -np.inf
        if unordered[j]:
            _rank_levels(histogram, count, order)
        lacking = histogram[MISSING, WEIGHT] > empty
        cut, missing_left, paid, left_g, left_i, left_w = 0, False, 0.0, 0.0, 0.0, 0.0
        for with_missing in range(1 + lacking):
            g, i = with_missing * histogram[MISSING, 0], with_missing * histogram[MISSING, 1]
            w = with_missing * histogram[MISSING, WEIGHT]
            for k in range(1, count + 1):
                b = order[k] if unordered[j] else k
                g, i, w = g + histogram[b, 0], i + histogram[b, 1], w + histogram[b, WEIGHT]
                if w < least or histogram[b, WEIGHT] <= empty:
                    continue
                if weight - w < least:
                    break
                near, far = i + ridge, information - i + ridge
                gain = (g * g * far + (gradient - g) ** 2 * near) / (near * far) - whole
                penalty = penalties[j] * discounts[j, k]
                if gain - penalty > nets[j] and near * far > 0.0:
                    nets[j], cut, missing_left, paid = gain - penalty, k, with_missing == 1, penalty
                    left_g, left_i, left_w = g, i, w
        if nets[j] > best[2]:
            best = (j, cut, nets[j], paid, left_g, left_i)
            goes_right[MISSING] = not missing_left if lacking else 2 * left_w < weight
            for k in range(1, count + 1):
                b = order[k] if unordered[j] else k
                absent = unordered[j] and histogram[b, WEIGHT] <= empty
                goes_right[b] = goes_right[MISSING] if absent else k > cut
    return best


@kernel
def partition(column: Codes, goes_right: Bools, rows: Ranks) -> tuple[Ranks, Ranks]:
    """The rows that go left and those that go right, each in their order."""
    left, right = np.empty(len(rows) + 1, np.uint32), np.empty(len(rows) + 1, np.uint32)
    lefts, rights = 0, 0
    for row in rows:
        side = int(goes_right[column[row]])
        left[lefts], right[rights] = row, row
        lefts, rights = lefts + 1 - side, rights + side
    return left[:lefts], right[:rights]


@kernel
def add_leaf(rows: Ranks, value: float, unit: float, predictor: Floats, statistics: Floats) -> None:
    """Add a leaf's value to its rows' predictor, and take it off their gradients."""
    for row in rows:
        predictor[row] += value
        statistics[row, GRADIENT] -= statistics[row, INFORMATION] * value * unit
