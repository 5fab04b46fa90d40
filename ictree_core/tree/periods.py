"""A safeguard for the tests on start-stop periods, whose lengths can depend on a feature.

A subject's periods have uncorrelated scores, so the permutation statistic needs no correction for
subjects. But it gives every score one variance, and a long period's score varies more than a short
one's. So the linear statistic T is also set against the variance of a score test,

    V = c * sum of w_i * v_i * (g_i - m)(g_i - m)',    v_i = a + event_information(b)

where v is the row's observed information (see `likelihood`), m is the mean of g weighted by w * v,
and c makes the mean of v that of the squared centred scores. The safeguard is our own.
"""

import math

import numpy as np

from ictree_core.arrays import Floats, Ints, Ranks
from ictree_core.curves.npmle import fit_npmle
from ictree_core.kernels import kernel
from ictree_core.likelihood import event_information, event_score
from ictree_core.outcome import Outcome
from ictree_core.tree.association import log_chi2_tail
from ictree_core.tree.moments import NO_VARIANCE, contrasts_of, moments_of, quadratic_form

MAX_EXCESS = 0.1
"""The p-value comes from T' V^- T where the permutation statistic exceeds that by this share, over
the root of the degrees of freedom. A smaller excess raises a tail of 5% to at most about 6%."""
LEAST_INFORMATION = 1e-9
"""For a period in which the NPMLE has no hazard, so that no level has a weight of 0."""


def row_information(outcome: Outcome) -> Floats:
    """v, under the NPMLE of all rows. Only its ratios matter, so it serves every node."""
    curve, entry = fit_npmle(outcome), 0.0 if outcome.entry is None else outcome.entry
    with np.errstate(divide="ignore"):
        survived = -np.log(curve.survival_given(outcome.left, entry))
        within = -np.log(curve.survival_given(outcome.right, outcome.left))
    return _information(survived, np.where(outcome.right < np.inf, within, np.inf))


@kernel
def _information(survived: Floats, within: Floats) -> Floats:
    found = np.empty(len(survived))
    for i in range(len(found)):
        value = survived[i] + event_information(within[i], event_score(within[i]))
        # An exact time at which the curve falls to 0 leaves no finite value.
        found[i] = max(value, LEAST_INFORMATION) if math.isfinite(value) else 1.0
    return found


@kernel
def guard_periods(
    values: Floats,
    level_counts: Ints,
    features: Ints,
    rows: Ranks,
    weight: Floats,
    scores: Floats,
    information: Floats,
    statistics: Floats,
    log_p: Floats,
) -> None:
    """Raise the p-values from `feature_tests` that unequal variances made too small."""
    x, informed, once = np.empty(len(rows)), np.empty(len(rows)), np.empty(len(rows))
    centred, apart = np.empty(len(rows)), np.empty(len(rows), np.int64)
    for k in range(len(features)):
        if math.isnan(log_p[k]):
            continue
        column, total, mean = values[features[k]], 0.0, 0.0
        for i in range(len(rows)):
            if not math.isnan(column[rows[i]]):
                total += weight[i]
                mean += weight[i] * scores[i]
        n, squares, expected = 0, 0.0, 0.0
        for i in range(len(rows)):
            if not math.isnan(column[rows[i]]):
                x[n], informed[n] = column[rows[i]], weight[i] * information[rows[i]]
                centred[n], once[n], apart[n] = weight[i] * (scores[i] - mean / total), 1.0, n
                squares += centred[n] * centred[n] / weight[i]
                expected += informed[n]
                n += 1
        contrasts = contrasts_of(x[:n], level_counts[features[k]], informed[:n])
        linear = moments_of(contrasts, centred[:n], once[:n], apart[:n]).sums
        variance = moments_of(contrasts, once[:n], informed[:n], apart[:n]).products
        floors = np.empty(len(linear))
        for j in range(len(linear)):
            floors[j] = NO_VARIANCE * variance[j, j]
        form, _ = quadratic_form(linear, variance, floors)
        cautious, df = form * expected / squares * (total - 1.0) / total, len(linear)
        if statistics[k] > cautious * (1.0 + MAX_EXCESS / math.sqrt(df)):
            log_p[k] = log_chi2_tail(cautious, df)
