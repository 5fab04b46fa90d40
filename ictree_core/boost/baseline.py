"""The baseline h: a rising spline in log time, which is refitted as boosting goes on.

Its parameters are the logs of its slopes at the knots, its last height, and the intercept of the
cured share. Knots and priors are those of the smooth curve.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.boost.likelihood import Points
from ictree_core.curves.npmle import fit_npmle
from ictree_core.curves.smooth.likelihood import locate
from ictree_core.curves.smooth.priors import place_knots, priors_for
from ictree_core.origins import spread_origins
from ictree_core.outcome import Outcome

KNOT_ROWS = 2000
"""By judgement: knots are placed from this many rows with an event, and as many without."""
HEIGHT_SPREAD, CURE_MEAN, CURE_SPREAD = 10.0, -1.0, 2.0
"""By judgement: weak normal priors on the last height and on the log odds of being cured."""
FLAT_SLOPE, FLAT_HEIGHT = 1e-12, -40.0
"""A baseline that stays where it is, and a height at which every G is 1."""


class Move(NamedTuple):
    """A Newton step for the parameters, under the prior that the data favour."""

    step: Floats
    gain: float
    mean: Floats
    precision: Floats
    charges: Floats

    def penalty(self, parameters: Floats) -> float:
        """Minus the log prior, and the charge for a steep slope."""
        apart = parameters - self.mean
        return float(apart @ self.precision @ apart / 2 + self.charges @ parameters)


class Baseline:
    """The spline's knots, and the rows' places among them.

    If some events are at time 0, the spline's argument is `log(t + shift)`, and those events
    count as left-censored at `shift`. So features move the drop at 0 too.
    """

    def __init__(self, outcome: Outcome) -> None:
        first, log_factor, points = np.arange(len(outcome) + 1), np.zeros(len(outcome)), outcome
        if outcome.origin_width is not None:
            points, row_of, factor = spread_origins(outcome)
            first, log_factor = row_of.searchsorted(first), np.log(np.maximum(factor, 1e-300))
        left, right = points.left, points.right
        entry = np.zeros(len(left)) if points.entry is None else points.entry
        self.shift = 0.0
        if not right.all():
            later = outcome.last_seen[outcome.last_seen > 0]
            self.shift = float(np.median(later)) / 10 if len(later) else 1.0
            left, right = np.where(right > 0, left + self.shift, 0.0), right + self.shift
            entry = np.where(entry > 0, entry + self.shift, 0.0)
        self.knots = _knots(outcome, self.shift)
        ends = locate(self.knots, left, right)
        entries = locate(self.knots, entry, np.full(len(entry), np.inf))
        pieces = np.column_stack([ends[0], entries[0][:, 0]])
        back, forth = (np.column_stack([ends[k], entries[k][:, 0]]) for k in (1, 2))
        self.points = Points(
            first, log_factor, pieces, np.stack([back, 1 - back - forth, forth], 2)
        )
        self.spans, size = ends[3], len(self.knots)
        seen = np.bincount(pieces[pieces >= 0], minlength=size) + 1.0
        self.usage = (seen + np.roll(seen, 1)) / (2 * seen.sum())
        priors = priors_for(size)
        self.log_weights = priors.log_weights
        self.means = np.pad(priors.means, ((0, 0), (0, 1)), constant_values=CURE_MEAN)
        self.precisions = np.pad(priors.precisions, ((0, 0), (0, 1), (0, 1)))
        self.precisions[:, size, size] = HEIGHT_SPREAD**-2
        self.precisions[:, -1, -1] = CURE_SPREAD**-2
        self.first_guess = np.array([math.log(2 / np.ptp(self.knots))] * size + [0.0, CURE_MEAN])
        """A straight line that rises from -2 to 0 across the knots."""
        if not ((outcome.right > 0) & (outcome.right < np.inf)).any():
            # With no event after time 0, nothing says that the curve ever falls from there.
            self.means[:, :size] = self.first_guess[:size] = math.log(FLAT_SLOPE)
            self.means[:, size] = self.first_guess[size] = 0.0 if self.shift else FLAT_HEIGHT
        self.drops = -np.triu(np.ones((size + 1, size)))

    def coefficients(self, parameters: Floats) -> Floats:
        """The spline's B-spline coefficients."""
        return np.asarray(parameters[-2] + self.drops @ (np.exp(parameters[:-2]) * self.spans))

    def stretch(self, parameters: Floats) -> float:
        """The spline's typical slope.

        The location is kept in units of log time, and multiplied by this. Otherwise the two would
        have to grow in turns, which is slow where the features explain much.
        """
        return math.exp(self.usage @ parameters[:-2])

    def chain(self, parameters: Floats) -> Floats:
        """The derivatives in the parameters of all that `likelihood.baseline_sums` scores."""
        size = len(self.knots)
        chain = np.zeros((size + 3, size + 2))
        chain[: size + 1, :size] = self.drops * (np.exp(parameters[:size]) * self.spans)
        chain[size + 1, :size] = self.usage * self.stretch(parameters)
        chain[: size + 1, size] = chain[size + 2, size + 1] = 1.0
        return chain

    def move(self, parameters: Floats, sums: Floats, charge: float) -> Move:
        """The step from `likelihood.baseline_sums`. The prior is chosen by Laplace's evidence.

        The log of the typical slope is charged at `charge`.
        """
        chain = self.chain(parameters)
        products = sums[:-1, :-1] + sums[:-1, :-1].T - np.diag(sums.diagonal()[:-1])
        curvatures = chain.T @ products @ chain + self.precisions
        # A little more on the diagonal, since huge weights can round the prior away.
        curvatures *= 1 + 1e-10 * np.eye(len(parameters))
        apart = parameters - self.means
        pulls = np.einsum("sjk,sk->sj", self.precisions, apart)
        charges = np.append(charge * self.usage, (0.0, 0.0))
        scores = sums[:-1, -1] @ chain - pulls - charges
        steps = np.linalg.solve(curvatures, scores[..., None])[..., 0]
        gains = (steps * scores).sum(axis=1) / 2
        evidence = gains - ((apart * pulls).sum(axis=1) + np.linalg.slogdet(curvatures)[1]) / 2
        best = int(np.argmax(evidence + self.log_weights))
        return Move(
            steps[best], float(gains[best]), self.means[best], self.precisions[best], charges
        )


def _knots(outcome: Outcome, shift: float) -> Floats:
    """From the NPMLE of a sample, taken as ordinary intervals. The rows are in a random order."""
    groups = [np.flatnonzero(outcome.right < np.inf), np.flatnonzero(outcome.right == np.inf)]
    rows = outcome.take(np.concatenate([group[:KNOT_ROWS] for group in groups]))
    left = rows.left if rows.origin_width is None else rows.left - rows.origin_width
    left = np.where(rows.right > 0, np.maximum(left, 0.0) + shift, 0.0)
    plain = replace(rows, left=left, right=rows.right + shift, entry=None, origin_width=None)
    knots = place_knots(fit_npmle(plain), min(float(outcome.weight.sum()), KNOT_ROWS))
    return math.log(outcome.last_time or 1.0) - np.array([1.0, 0.0]) if knots is None else knots
