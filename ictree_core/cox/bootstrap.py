"""Standard errors by the weighted bootstrap.

Each replicate gives every subject a random exponential weight, in place of a random count. No
row ever drops out, so a rare level cannot vanish, and the fit itself is a sound place to start.
"""

import numpy as np

from ictree_core.arrays import Floats, Ints, Progress
from ictree_core.cox.likelihood import Rows
from ictree_core.cox.solver import TOLERANCE, Point, maximise

MOST_BY_DEFAULT, FEWEST_BY_DEFAULT = 200, 50
WORK_BY_DEFAULT = 2e6
"""Rows times replicates, with up to about 20 terms: some seconds."""
SHORTFALL = 1e-3
"""A replicate this near its maximum log-likelihood is within 0.05 standard errors of it."""
LEAST_FACTOR = 1e-4


def default_replicates(rows: int, terms: int) -> int:
    """200, falling to 50 as the data grow, and none once those too would take long."""
    affordable = WORK_BY_DEFAULT / (rows * (1 + terms / 20) * (1 + terms / 200))
    if affordable < FEWEST_BY_DEFAULT / 5:
        return 0
    return int(min(max(affordable, FEWEST_BY_DEFAULT), MOST_BY_DEFAULT))


def resample(
    rows: Rows,
    values: Floats,
    total_weight: float,
    fitted: Point,
    replicates: int,
    seed: int | None,
    progress: Progress,
) -> Floats:
    """The whitened coefficients of each replicate."""
    kind_of = _alike(rows, values)
    counts = np.bincount(kind_of, rows.weight) * total_weight
    rng = np.random.default_rng(seed)
    tolerance = min(max(SHORTFALL / total_weight, TOLERANCE), 1e-5)
    found = np.empty((replicates, len(fitted.beta)))
    for replicate in range(replicates):
        factors = np.maximum(rng.standard_gamma(counts) / counts, LEAST_FACTOR)
        weight = rows.weight * factors[kind_of]
        weighted = rows._replace(weight=weight / weight.sum())
        found[replicate] = maximise(weighted, fitted.theta, fitted.beta, tolerance)[0].beta
        progress((replicate + 1) / replicates)
    return found


def _alike(rows: Rows, values: Floats) -> Ints:
    """Number the distinct rows in sorted order. Drawing one gamma weight for each makes the
    result the same however the rows are ordered, and whether they are repeated or weighted."""
    table = np.vstack([values, rows.stop, rows.first])
    order = np.lexsort(table)
    table = table[:, order]
    kind_of = np.zeros(len(order), np.int64)
    kind_of[order[1:]] = (table[:, 1:] != table[:, :-1]).any(axis=0).cumsum()
    return kind_of
