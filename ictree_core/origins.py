"""Rows whose origin is known only to lie in a window, as mixtures of ordinary intervals.

The origin is taken as uniform in its window (Reich et al. 2009). With times counted from the start
of a window of width w, and S = 1 at or below 0, a row's probability is

    P = mean over u in [0, w] of  S(L - u) - S(R - u)

The same double integral can be taken in the other order, over the event's interval, with the window
as the ordinary interval. Averaging over whichever is narrower needs the fewest points, and an exact
event time, whose density is `(S(R - w) - S(R)) / w`, needs one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.outcome import Outcome
from ictree_core.quantiles import weighted_quantiles

FINENESS = 2
"""Enough points for scores and curves. A likelihood that is to be reported needs about 6."""
MOST_PANELS = 12
"""A piece gets at most this many times `fineness` points, however wide it is."""


class Sliding(NamedTuple):
    """A row's likelihood is `factor` times the mean of `S(start + x) - S(start + x + length)`, as
    x runs from 0 to `slide`. `start` can be negative."""

    start: Floats
    length: Floats
    slide: Floats
    factor: Floats


class Spread(NamedTuple):
    """Ordinary intervals at quadrature points, in the order of the rows that they stand for.

    A row's likelihood is the sum over its points of `factor` times the interval's probability.
    Each point of `outcome` has its row's whole weight.
    """

    outcome: Outcome
    row_of: Ints
    factor: Floats

    def total(self, chances: Floats) -> Floats:
        """Each row's likelihood, given the probability of each point's interval."""
        return np.asarray(np.bincount(self.row_of, self.factor * chances), np.float64)

    def posterior(self, chances: Floats) -> Floats:
        """Each point's share of its row's likelihood; the prior share where that is 0."""
        chances = np.where((self.total(chances) > 0)[self.row_of], chances, 1.0)
        return np.asarray(self.factor * chances / self.total(chances)[self.row_of])


def sliding(outcome: Outcome) -> Sliding:
    """Each row as an interval that slides along the narrower of its window and its own span."""
    span = outcome.right - outcome.left
    width = np.zeros(len(span)) if outcome.origin_width is None else outcome.origin_width
    # An event at the very start of the window leaves only that origin.
    width = np.where(outcome.right > 0, width, 0.0)
    factor = np.divide(
        np.where(span > 0, span, 1.0), width, out=np.ones(len(span)), where=span < width
    )
    return Sliding(outcome.left - width, np.maximum(span, width), np.minimum(span, width), factor)


def spread_origins(outcome: Outcome, fineness: int = FINENESS) -> Spread:
    """Gauss-Legendre points for each row. A row with a known origin is its own single point.

    The integrand has a kink where the interval's left end passes 0, so the range is cut there. A
    piece gets `fineness` points, and as many again for each `_time_scale` of its length.
    """
    start, length, slide, factor = sliding(outcome)
    begin = np.maximum(-(start + length), 0.0)
    kink = np.clip(-start, begin, slide)
    lows, highs = np.column_stack([begin, kink]).ravel(), np.column_stack([kink, slide]).ravel()
    # S can rise from time 0 like a root of t, so points crowd to a piece that starts there.
    at_zero = np.column_stack([start + length <= 0, start <= 0]).ravel()
    panels = np.minimum(1 + at_zero + (highs - lows) / _time_scale(outcome), MOST_PANELS)
    counts = np.where(highs > lows, np.ceil(fineness * panels), 0).astype(np.int64)
    counts[1::2] += slide == 0

    piece = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(piece)) - (counts.cumsum() - counts)[piece]
    nodes, weights = np.zeros((2, counts.max() + 1, counts.max()))
    for count in np.flatnonzero(np.bincount(counts)[1:]) + 1:
        nodes[count, :count], weights[count, :count] = np.polynomial.legendre.leggauss(count)
    along, share = (nodes[counts[piece], place] + 1) / 2, weights[counts[piece], place] / 2
    along, share = np.where(at_zero[piece], [along**2, 2 * along * share], [along, share])

    row_of, extent = piece // 2, (highs - lows)[piece]
    left = start[row_of] + (lows[piece] + along * extent)
    share *= np.divide(extent, slide[row_of], out=np.ones(len(piece)), where=extent > 0)
    points = outcome.take(row_of)
    # Where nothing slides, the row's own right end is kept to the last bit.
    right = np.where(extent > 0, np.maximum(left + length[row_of], 1e-300), points.right)
    points = replace(points, left=np.maximum(left, 0.0), right=right, origin_width=None)
    return Spread(points, row_of, share * factor[row_of])


def _time_scale(outcome: Outcome) -> float:
    """A time over which a curve changes much: half the lower of the median and the spread between
    the quartiles of the events' midpoints. The half allows for subgroups with steeper curves."""
    events = outcome.take(outcome.right < np.inf)
    if not len(events) or events.origin_width is None:
        return outcome.last_time or 1.0
    middles = (np.maximum(events.left - events.origin_width, 0.0) + events.right) / 2
    low, median, high = weighted_quantiles(middles, events.weight, np.array([0.25, 0.5, 0.75]))
    return float(min(median, high - low or median) or high or 1.0) / 2
