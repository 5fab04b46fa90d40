"""The training rows on the baseline's scale, and the fits that the trees ask of them."""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from ictree_core.arrays import Floats, Ints, Ranks, Records
from ictree_core.curves.smooth import SmoothCurve
from ictree_core.forest import ratios
from ictree_core.forest.baseline import Exposures, expose
from ictree_core.forest.constants import KNOTS, LEAF_EM_STEPS, MAX_SURPRISE, NODE_EM_STEPS
from ictree_core.origins import Spread
from ictree_core.outcome import Outcome
from ictree_core.tree.frontier import Frontier, Sample


class IntervalRows:
    """Rows that are each one interval. This is the forest's `Scoring`."""

    def __init__(self, baseline: SmoothCurve, outcome: Outcome) -> None:
        self.baseline = baseline
        self.knots, self.exposures = expose(baseline, outcome)

    def for_scoring(self, rows: Ranks) -> Self:
        """A copy of some of the rows, which can be scored, but not fitted at the knots."""
        taken, (survived, within, *_) = copy(self), self.exposures
        taken.exposures = Exposures(
            survived.take(rows), within.take(rows), *np.empty((2, 0, KNOTS))
        )
        return taken

    def score(self, nodes: Records, sample: Sample, above: Frontier[Floats] | None) -> Floats:
        """Each node's constant log hazard ratio, found from its parent's."""
        log_ratios = np.zeros(len(nodes)) if above is None else above.fits[nodes["parent"]]
        self._fit_nodes(nodes, sample, log_ratios)
        return log_ratios

    def _fit_nodes(self, nodes: Records, sample: Sample, log_ratios: Floats) -> None:
        ratios.fit_nodes(nodes, sample.row, sample.weight, self.exposures, log_ratios, sample.score)

    def fit_leaves(
        self, leaves: Records, sample: Sample, means: Floats, precision: Floats
    ) -> tuple[Floats, float]:
        """Leaves by knots, the log ratios; and their log marginal likelihood."""
        found = means[:, None].repeat(KNOTS, axis=1)
        return found, ratios.fit_leaves(
            leaves, sample.row, sample.weight, self.exposures, means, precision, found
        )

    def log_likelihoods(self, rows: Ranks, leaf_ratios: Floats, leaves: Ints) -> Floats:
        """Of each row, under the ratios of its leaf."""
        return ratios.log_likelihoods(rows, self.exposures, leaf_ratios, leaves, MAX_SURPRISE)


class NodePoints(NamedTuple):
    """The quadrature points of some nodes' rows."""

    nodes: Records
    """With `begin` and `end` counting points."""
    positions: Ints
    """The rows, in the sample."""
    point: Ranks
    row_of: Ints
    """For each point, a place in `positions`."""
    node_of: Ints


class WindowRows(IntervalRows):
    """Rows whose origin lies in a window, each a mixture of intervals (see `origins`).

    Ratios are fitted by EM: each point is weighted by its posterior share of its row, and fitted
    as an ordinary interval. A row's score is the posterior mean of its points' scores.
    """

    def __init__(self, baseline: SmoothCurve, spread: Spread) -> None:
        points = spread.outcome
        shares = spread.posterior(np.ones(len(points)))
        super().__init__(baseline, Outcome(points.left, points.right, points.weight * shares))
        self.factor, self.counts = spread.factor, np.bincount(spread.row_of)
        self.first_point = self.counts.cumsum() - self.counts

    def for_scoring(self, rows: Ranks) -> Self:
        taken = copy(self)
        taken.counts, taken.first_point = self.counts[rows], self.first_point[rows]
        return taken

    def _fit_nodes(self, nodes: Records, sample: Sample, log_ratios: Floats) -> None:
        points = self._points(nodes, sample)
        weight, scores = sample.weight[points.positions][points.row_of], np.empty(len(points.point))
        for _ in range(NODE_EM_STEPS):
            shares = self._posterior(points, log_ratios[:, None].repeat(KNOTS, axis=1))[0]
            ratios.fit_nodes(
                points.nodes, points.point, weight * shares, self.exposures, log_ratios, scores
            )
        sample.score[points.positions] = np.bincount(points.row_of, shares * scores)

    def fit_leaves(
        self, leaves: Records, sample: Sample, means: Floats, precision: Floats
    ) -> tuple[Floats, float]:
        points, found = self._points(leaves, sample), means[:, None].repeat(KNOTS, axis=1)
        weight = sample.weight[points.positions][points.row_of]
        for _ in range(LEAF_EM_STEPS):
            shares, lost = self._posterior(points, found)
            value = ratios.fit_leaves(
                points.nodes, points.point, weight * shares, self.exposures, means, precision, found
            )
        return found, value + float((weight * shares * lost).sum())

    def log_likelihoods(self, rows: Ranks, leaf_ratios: Floats, leaves: Ints) -> Floats:
        point, row_of = self._points_of(rows)
        chances = np.exp(super().log_likelihoods(point, leaf_ratios, leaves[row_of]))
        return np.log(np.bincount(row_of, self.factor[point] * chances))

    def _posterior(self, points: NodePoints, log_ratios: Floats) -> tuple[Floats, Floats]:
        """Each point's share of its row, and the row's log-likelihood less the point's."""
        own = ratios.log_likelihoods(
            points.point, self.exposures, np.exp(log_ratios), points.node_of, np.inf
        )
        own = np.maximum(own, np.log(1e-200))
        chances = self.factor[points.point] * np.exp(own)
        totals = np.bincount(points.row_of, chances)[points.row_of]
        return chances / totals, np.log(totals) - own

    def _points_of(self, rows: Ranks) -> tuple[Ranks, Ints]:
        point, row_of = _runs(self.first_point[rows], self.counts[rows])
        return point.astype(np.uint32), row_of

    def _points(self, nodes: Records, sample: Sample) -> NodePoints:
        positions, node_of_row = _runs(nodes["begin"], nodes["end"] - nodes["begin"])
        point, row_of = self._points_of(sample.row[positions])
        node_of, nodes = node_of_row[row_of], nodes.copy()
        edges = node_of.searchsorted(np.arange(len(nodes) + 1))
        nodes["begin"], nodes["end"] = edges[:-1], edges[1:]
        return NodePoints(nodes, positions, point, row_of, node_of)


def _runs(starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """Runs of consecutive numbers, end to end, and for each number the run that it is in."""
    run = np.repeat(np.arange(len(starts)), lengths)
    return np.arange(len(run)) + (starts - (lengths.cumsum() - lengths))[run], run
