"""The features' tests when rows share a cluster, or have sampling weights.

The linear statistic stays, and its variance comes from the clusters' totals, as in a robust score
test. With g the feature's value or its level indicators, and U the score:

    t_c = sum over the cluster's rows of w_i * (g_i - mean g) * (U_i - mean U)
    statistic = T' V^- T,   T = sum of t_c,   V = sum of t_c t_c'

It is chi-squared on the rank of V when the totals are many or symmetric. When T is skewed, V tends
to be small just when T is large: in a rare level that had no event, every total has one sign. The
p-value is then no less than that of T under a working variance, in which all scores have one
variance and all pairs in a cluster one covariance. That safeguard is our own.
"""

import math

import numpy as np

from ictree_core.arrays import Floats, Ints, Ranks
from ictree_core.kernels import kernel
from ictree_core.tree.association import log_chi2_tail
from ictree_core.tree.moments import (
    NO_VARIANCE,
    Contrasts,
    contrasts_of,
    moments_of,
    quadratic_form,
)

MAX_SKEWNESS = 0.15
"""The safeguard applies above this. Up to it, the usual correction for the skewness of a t-like
statistic, cosh(skewness * z^3 / 3), raises a tail of 5% to at most 5.4%."""


@kernel
def cluster_tests(
    values: Floats,
    level_counts: Ints,
    features: Ints,
    rows: Ranks,
    weight: Floats,
    scores: Floats,
    clusters: Ints,
    weights_are_counts: bool,
    statistics: Floats,
    log_p: Floats,
) -> None:
    """Replace each test that `feature_tests` made. `clusters` are numbered from 0."""
    starts, order = np.zeros(len(rows) + 1, np.int64), np.empty(len(rows), np.int64)
    for cluster in clusters:
        starts[cluster + 1] += 1
    for cluster in range(len(rows)):
        starts[cluster + 1] += starts[cluster]
    for i in range(len(rows)):
        order[starts[clusters[i]]] = i
        starts[clusters[i]] += 1
    x, w, u, copies = np.empty(len(rows)), np.empty(len(rows)), np.empty(len(rows)), weight.copy()
    own = np.empty(len(rows), np.int64)
    for k in range(len(features)):
        if math.isnan(log_p[k]):
            continue
        n = 0
        for place in range(len(rows)):
            i = order[place]
            x[n], own[n] = values[features[k], rows[i]], clusters[i]
            w[n], u[n] = weight[i], scores[i]
            copies[n] = max(weight[i], 1.0) if weights_are_counts else 1.0
            n += not math.isnan(x[n])
        contrasts = contrasts_of(x[:n], level_counts[features[k]], w[:n])
        statistics[k], log_p[k] = _test(contrasts, w[:n], u[:n], copies[:n], own[:n])


@kernel
def _test(
    contrasts: Contrasts, weight: Floats, scores: Floats, copies: Floats, clusters: Ints
) -> tuple[float, float]:
    """The statistic and its log p-value, for rows in order of cluster. Centres the scores."""
    n, terms = len(weight), len(contrasts.centre)
    total = mean = variance = third = 0.0
    for i in range(n):
        total += weight[i]
        mean += weight[i] * scores[i]
    weighted, of_a_copy, once, apart = np.empty(n), np.empty(n), np.empty(n), np.empty(n, np.int64)
    for i in range(n):
        scores[i] -= mean / total
        weighted[i], of_a_copy[i], once[i] = weight[i] * scores[i], weight[i] / copies[i], 1.0
        apart[i] = i
        variance += weighted[i] * scores[i] / total
        third += weighted[i] * scores[i] * scores[i] / total
    observed = moments_of(contrasts, weighted, once, clusters)
    by_row = moments_of(contrasts, of_a_copy, copies, apart)
    shared = _covariance(weight, scores, of_a_copy, clusters, total)
    by_cluster = moments_of(contrasts, weight, once, clusters) if shared > 0.0 else by_row

    alone, floors, working = max(variance - shared, 0.0), np.empty(terms), np.empty((terms, terms))
    skewness = 0.0
    for j in range(terms):
        floors[j] = NO_VARIANCE * variance * by_row.products[j, j]
        for k in range(j + 1):
            working[j, k] = alone * by_row.products[j, k] + shared * by_cluster.products[j, k]
        cubes = alone**1.5 * by_row.cubes[j] + shared**1.5 * by_cluster.cubes[j]
        skewness = max(skewness, abs(cubes) / max(working[j, j], floors[j]) ** 1.5)
    # A cluster's effect may be skewed even where the rows' scores are not.
    skewness *= max(abs(third) / variance**1.5, 1.0)

    statistic, rank = quadratic_form(observed.sums, observed.products, floors)
    if rank == 0:
        return np.nan, np.nan
    log_p = log_chi2_tail(statistic, rank)
    if skewness > MAX_SKEWNESS:
        cautious, rank = quadratic_form(observed.sums, working, floors)
        log_p = max(log_p, log_chi2_tail(cautious, max(rank, 1)))
    return statistic, log_p


@kernel
def _covariance(
    weight: Floats, centred: Floats, of_a_copy: Floats, clusters: Ints, total: float
) -> float:
    """The mean over clusters of the mean product of two scores in the cluster; at least 0.

    A heavy cluster draws the mean towards itself, so each is measured from the others' mean.
    """
    found, count = 0.0, 0
    size = own_pairs = score = own_products = 0.0
    for i in range(len(weight)):
        size += weight[i]
        score += weight[i] * centred[i]
        own_pairs += weight[i] * of_a_copy[i]
        own_products += weight[i] * of_a_copy[i] * centred[i] ** 2
        if i + 1 == len(weight) or clusters[i + 1] != clusters[i]:
            pairs, others = size * size - own_pairs, 1.0 - size / total
            if pairs > NO_VARIANCE * own_pairs and others > NO_VARIANCE:
                found += (score * score - own_products) / (pairs * others * others)
                count += 1
            size = own_pairs = score = own_products = 0.0
    return max(found / max(count, 1), 0.0)
