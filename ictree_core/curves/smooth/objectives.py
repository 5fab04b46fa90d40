"""The log-likelihood of a spline under each study design, as a function of its parameters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.curves.npmle import windows
from ictree_core.curves.smooth.likelihood import Design, locate, log_likelihood, narrowest
from ictree_core.outcome import Outcome

ROWS_FOR_CURVATURE = 4000
"""With origin windows, the information is the costly part. Above this many rows it is renewed only
after a long step, since a short one hardly changes it."""
LONG_STEP = 0.05
"""A change in the log of a bin's mass, which changes the information by at most a tenth."""


class Terms(NamedTuple):
    """A log-likelihood, its gradient, and minus its Hessian."""

    value: float
    score: Floats
    information: Floats


Objective = Callable[[Floats], Terms]
"""Takes the logs of the slopes at the knots, and then the last height."""


def interval_objective(knots: Floats, rows: Outcome, log_risk: Floats) -> Objective:
    """`sum(w * (log(S(L) - S(R)) - log S(E)))`, with each row's hazard times its risk."""
    left, right, weight = rows.left, rows.right, rows.weight
    if rows.entry is not None:
        # An exact time is widened to the left, and its entry must stay before it.
        entry = np.minimum(rows.entry, right * np.exp(-narrowest(knots)))
        late = entry > 0
        # Dividing by S(entry) is the same as taking away a row that is censored then.
        left, right = np.append(left, entry[late]), np.append(right, np.full(late.sum(), np.inf))
        weight, log_risk = np.append(weight, -weight[late]), np.append(log_risk, log_risk[late])
    design, size = Design(*locate(knots, left, right), weight, log_risk), len(knots) + 1

    def objective(point: Floats) -> Terms:
        score, information = np.empty(size), np.empty((size, size))
        return Terms(log_likelihood(design, point, score, information), score, information)

    return objective


def window_objective(knots: Floats, rows: Outcome) -> Objective:
    """The mixture likelihood of `npmle.windows`, with the bins' masses taken from the spline."""
    edges = windows.bin_edges(rows)[:-1]
    parts = max(windows.MOST_BINS // len(edges), 1)
    edges = np.append(np.linspace(edges[:-1], edges[1:], parts, endpoint=False).T, edges[-1])
    mixture, bins = windows.mixture_over(rows, np.append(edges, np.inf)), len(edges)
    by_rise, spans = _heights_by_rise(knots, edges[1:])
    curvature, renewed_at = np.zeros((bins, bins)), np.full(bins, np.inf)

    def objective(point: Floats) -> Terms:
        by_point = np.column_stack([by_rise * (np.exp(point[:-1]) * spans), np.ones(bins - 1)])
        hazard = np.exp(np.minimum(point[-1] + by_point[:, :-1].sum(axis=1), 6.0))
        survival = np.append(1.0, np.exp(-hazard))
        masses = survival * -np.expm1(-np.diff(hazard, prepend=0.0, append=np.inf)) + 1e-100
        chances, gradient = windows.row_totals(mixture, masses), np.zeros(bins)
        renew = (
            len(rows) <= ROWS_FOR_CURVATURE or np.abs(np.log(masses) - renewed_at).max() > LONG_STEP
        )
        if renew:
            curvature[:], renewed_at[:] = 0.0, np.log(masses)
        windows.differentiate(mixture, chances, gradient, curvature if renew else curvature[:0])
        # Raising a height moves mass from the bin after its edge to the bin before.
        moved = survival[1:] * hazard
        by_height = -np.diff(gradient) * moved
        by_mass = np.diff(by_point * moved[:, None], axis=0, prepend=0.0, append=0.0)
        information = by_mass.T @ curvature @ by_mass
        information += by_point.T * (by_height * (hazard - 1)) @ by_point
        return Terms(
            float((rows.weight * np.log(chances)).sum()), by_height @ by_point, information
        )

    return objective


def _heights_by_rise(knots: Floats, times: Floats) -> tuple[Floats, Floats]:
    """How the height at each time goes with each rise of a `Design`, and its `spans`."""
    pieces, back, forth, spans = locate(knots, times, np.full(len(times), np.inf))
    ahead = np.arange(len(knots)) - pieces[:, :1]
    return forth[:, :1] * (ahead == 1) - back[:, :1] * (ahead == 0) - (ahead >= 1), spans
