"""The smooth terms that boosting may give each feature: lines, bends, and effects of levels."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.binning import MISSING, Bins, Codes
from ictree_core.boost.effects import Effect
from ictree_core.boost.tuning import BEND_GRADES, KNOTS, SKEWED, SQUASH
from ictree_core.data import Feature


class Terms(NamedTuple):
    """The terms of column j are those from `first[j]` up to `first[j + 1]`."""

    first: Ints
    grades: Ints
    by_bin: Floats
    """Terms by bins. Each term has mean 0 and variance 1 over the rows."""


class Basis:
    """Every column's terms, at its bins for fitting and at its knots for predicting."""

    def __init__(
        self, values: Floats, features: Sequence[Feature], bins: Bins, weight: Floats
    ) -> None:
        self.width = int(bins.counts.max(initial=0)) + 1
        self.knots: list[Floats] = []
        self.tables: list[Floats] = []
        """For each column, terms by a missing value and then the knots."""
        by_bin, grades = [np.empty((0, self.width))], list[int]()
        weight = weight / weight.sum()
        for j, feature in enumerate(features):
            shares = np.asarray(np.bincount(bins.codes[j], weight, self.width), np.float64)
            if bins.unordered[j]:
                found = _levels(len(feature.levels), bins.marks[j], shares)
            else:
                found = _curves(values[j], bins.codes[j], weight, shares, int(bins.counts[j]))
            knots, table, at_bins, grade = found
            means = at_bins @ shares
            spreads = np.sqrt(np.square(at_bins - means[:, None]) @ shares)
            kept = spreads > 1e-6
            self.knots.append(knots)
            self.tables.append((table - means[:, None])[kept] / spreads[kept, None])
            by_bin.append((at_bins - means[:, None])[kept] / spreads[kept, None])
            grades += np.array(grade, np.int64)[kept].tolist()
        first = np.cumsum([len(part) for part in by_bin])
        self.terms = Terms(first, np.array(grades, np.int64), np.concatenate(by_bin))

    def effect(self, column: int, coefficients: Floats) -> Effect:
        """The sum of a column's terms, each times its coefficient."""
        table = coefficients @ self.tables[column]
        return Effect(column, self.knots[column], table[1:], float(table[MISSING]))

    def line(self, column: int) -> Effect:
        """A column's first term."""
        return self.effect(column, np.eye(len(self.tables[column]))[0])


Found = tuple[Floats, Floats, Floats, list[int]]
"""One column's knots, its terms as a table and at the bins, and their grades."""


def _levels(count: int, present: Floats, shares: Floats) -> Found:
    """An indicator for each bin, or a single one for two. A level with no bin counts as missing."""
    filled = np.flatnonzero(shares)
    at_bins = np.eye(len(shares))[filled[1:] if len(filled) == 2 else filled]
    if not shares[MISSING]:
        at_bins[:, MISSING] = at_bins @ shares
    bin_of = np.full(count + 1, MISSING)
    bin_of[1 + present.astype(np.int64)] = 1 + np.arange(len(present))
    return np.arange(float(count)), at_bins[:, bin_of], at_bins, [0] * len(at_bins)


def _curves(column: Floats, codes: Codes, weight: Floats, shares: Floats, count: int) -> Found:
    """A line, bends, and an indicator of a missing value."""
    knots, table, grades = np.zeros(1), np.zeros((0, 1)), list[int]()
    mass, between = shares[1 : count + 1], np.ones((count, 1))
    if count > 1 and mass.all():
        centres = np.bincount(codes, weight * column / 2, count + 1)[1:] / mass
        places = np.unique(np.linspace(0, count - 1, KNOTS).round().astype(np.int64))
        halves, kept = np.unique(centres[places], return_index=True)
        along = np.interp(centres, halves, np.arange(len(halves)))
        between = np.maximum(1 - np.abs(along[:, None] - np.arange(len(halves))), 0.0)
        knots, mass = 2 * np.clip(halves, -8.9e307, 8.9e307), mass / mass.sum()
        ranks = np.clip((mass.cumsum() - mass / 2)[places[kept]], 1e-9, 1 - 1e-9)
        table, grades = _bends(knots, ranks, mass @ between)
    at_bins = np.zeros((len(table) + 1, len(shares)))
    at_bins[:-1, 1 : count + 1] = table @ between.T
    at_knots = np.zeros((len(table) + 1, len(knots) + 1))
    at_knots[:-1, 1:] = table
    at_bins[-1, MISSING] = at_knots[-1, MISSING] = 1.0
    return knots, at_knots, at_bins, [*grades, 0]


def _bends(knots: Floats, ranks: Floats, share: Floats) -> tuple[Floats, list[int]]:
    """Terms by knots: a line, and the smoothest natural cubic splines that are orthogonal to it
    and to each other, under the `share` of the rows at each knot."""

    def standard(x: Floats) -> Floats:
        x = x - share @ x
        return np.asarray(x / (np.sqrt(share @ x**2) or 1.0))

    line = standard(knots / np.abs(knots).max())
    scores = standard(np.array([NormalDist().inv_cdf(rank) for rank in ranks.tolist()]))
    skewed = share @ (line * scores) < SKEWED
    x = scores if skewed else line
    squashed = standard(np.tanh(x / SQUASH))
    off_line = np.eye(len(x)) - share - np.outer(x, x * share)
    covariance = off_line @ np.abs(squashed[:, None] - squashed) ** 3 @ off_line.T
    root = np.sqrt(share)
    sizes, vectors = np.linalg.eigh(root[:, None] * covariance * root)
    kept = np.flatnonzero(sizes > 1e-8)[::-1][: len(BEND_GRADES)]
    bends = (covariance @ (root[:, None] * vectors[:, kept]) / sizes[kept]).T
    # A skewed feature may act in proportion to its value or to its rank, so it gets both lines.
    lines = [x, line] if skewed else [x]
    return np.vstack([*lines, bends]), [*[0] * len(lines), *BEND_GRADES[: len(bends)]]
