"""The method written as plainly as possible, to hold the fast code against."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from ictree_core import turnbull
from ictree_core.curves.npmle import fit_npmle
from ictree_core.tree.clustered import MAX_SKEWNESS
from ictree_core.tree.periods import MAX_EXCESS


def covers(y, points):
    """Rows by points: whether the point lies in the row's interval."""
    left, right = y[:, :1], y[:, 1:]
    return np.where(left == right, points == left, (left < points) & (points <= right))


def optimality(y, weight, curve):
    """The log-likelihood of `curve`, and the largest `d` at any point in time."""
    inside = np.where(np.isfinite(curve.ends), curve.ends, np.finfo(float).max)
    likelihood = covers(y, inside) @ curve.masses
    points = np.append(np.unique(y[np.isfinite(y)]), np.finfo(float).max)
    d = (weight / likelihood) @ covers(y, points) / weight.sum()
    return weight @ np.log(likelihood), d.max()


def scores(y, weight):
    curve = turnbull(y[:, 0], y[:, 1], weight)
    high = np.where(y[:, 0] == y[:, 1], curve.survival_before(y[:, 0]), curve.survival(y[:, 0]))
    low = np.where(np.isinf(y[:, 1]), 0.0, curve.survival(y[:, 1]))
    return (high * np.log(high) - low * np.log(np.where(low > 0, low, 1))) / (high - low)


def design_scores(outcome):
    """The scores under any design. With entry or windows, the times must not be exact."""
    left, right, curve = outcome.left, outcome.right, fit_npmle(outcome)
    if outcome.origin_width is not None:
        origins = outcome.origin_width[:, None] * (np.arange(2000) + 0.5) / 2000
        high = curve.survival(np.maximum(left[:, None] - origins, 0))
        low = curve.survival(np.maximum(right[:, None] - origins, 0)) * (right[:, None] < np.inf)
        change = special.xlogy(high, high) - special.xlogy(low, low)
        return change.mean(axis=1) / (high - low).mean(axis=1)
    if outcome.entry is None:
        return scores(np.column_stack([left, right]), outcome.weight)
    later = np.where(right < np.inf, curve.survival_given(right, left), 0.0)
    return np.log(curve.survival_given(left, outcome.entry)) - special.xlogy(later, later) / (
        1 - later
    )


def is_categorical(x):
    return not pd.api.types.is_numeric_dtype(x) and not (x.dtype == "category" and x.cat.ordered)


def as_numbers(x):
    return (x.cat.codes if x.dtype == "category" else x).to_numpy(float)


def association(x, u, w):
    """(statistic, p), or None where there is nothing to test."""
    if x.nunique() < 2 or np.ptp(u) < 1e-7:
        return None
    n, u = w.sum(), u - np.average(u, weights=w)
    if is_categorical(x):
        groups = [(x == level).to_numpy() for level in x.unique()]
        explained, freedom = sum((w @ (u * g)) ** 2 / (w @ g) for g in groups), len(groups) - 1
    else:
        centred = as_numbers(x) - np.average(as_numbers(x), weights=w)
        explained, freedom = (w @ (centred * u)) ** 2 / (w @ centred**2), 1
    statistic = (n - 1) * explained / (w @ u**2)
    return statistic, stats.chi2.sf(statistic, freedom)


def cluster_association(x, u, rows):
    """The same from the clusters' totals, with the safeguard for a skewed statistic."""
    w = rows.weight
    if association(x, u, w) is None:
        return None
    g = as_numbers(x)[:, None] if not is_categorical(x) else pd.get_dummies(x).to_numpy(float)
    if is_categorical(x):
        g = np.delete(g, np.argmax(w @ g), axis=1)
    g, u = g - np.average(g, axis=0, weights=w), u - np.average(u, weights=w)
    members = pd.get_dummies(rows.units()).to_numpy(float).T
    totals = members @ (g * (w * u)[:, None])
    copies = np.maximum(w, 1) if rows.weight_kind == "count" else np.ones(len(w))
    each, variance = w / copies, np.average(u**2, weights=w)
    floor = 1e-10 * variance * np.max((w * each) @ g**2)

    def test(matrix):
        values, vectors = np.linalg.eigh(matrix)
        kept = values > floor
        statistic = np.sum((totals.sum(axis=0) @ vectors)[kept] ** 2 / values[kept])
        return statistic, stats.chi2.sf(statistic, kept.sum())

    statistic, p = test(totals.T @ totals)
    pairs = (members @ w) ** 2 - members @ (w * each)
    products = (members @ (w * u)) ** 2 - members @ (w * each * u**2)
    others = 1 - members @ w / w.sum()
    kept = (pairs > 1e-9) & (others > 1e-9)
    shared = max(np.mean(products[kept] / (pairs * others**2)[kept]), 0) if kept.any() else 0.0
    alone, by_cluster = max(variance - shared, 0), members @ (g * w[:, None])
    working = alone * g.T @ (g * (w * each)[:, None]) + shared * by_cluster.T @ by_cluster
    cubes = alone**1.5 * (w * each**2) @ g**3 + shared**1.5 * (by_cluster**3).sum(axis=0)
    skew = max(abs(np.average(u**3, weights=w)) / variance**1.5, 1)
    if skew * np.max(abs(cubes) / np.maximum(working.diagonal(), floor) ** 1.5) > MAX_SKEWNESS:
        p = max(p, test(working)[1])
    return None if math.isnan(p) else (statistic, p)


def period_association(x, u, w, information):
    """The permutation test, with the safeguard for periods of unequal length."""
    if (plain := association(x, u, w)) is None:
        return None
    g = pd.get_dummies(x).to_numpy(float)[:, 1:] if is_categorical(x) else as_numbers(x)[:, None]
    g, u = g - np.average(g, axis=0, weights=w * information), u - np.average(u, weights=w)
    scale = (w @ u**2) / (w @ information) * w.sum() / (w.sum() - 1)
    linear, variance = (w * u) @ g, scale * g.T @ (g * (w * information)[:, None])
    cautious = linear @ np.linalg.solve(variance, linear)
    if plain[0] > cautious * (1 + MAX_EXCESS / len(linear) ** 0.5):
        return plain[0], stats.chi2.sf(cautious, len(linear))
    return plain


def observed_information(outcome):
    """Minus the second derivative of each row's log-likelihood in the log of a hazard ratio."""
    curve = fit_npmle(outcome)
    survived = curve.survival_given(outcome.left, outcome.entry)
    later = np.where(outcome.right < np.inf, curve.survival_given(outcome.right, outcome.left), 0)
    low, middle, high = (np.log(survived**r * (1 - later**r)) for r in np.exp([-1e-3, 0, 1e-3]))
    return np.maximum((2 * middle - low - high) / 1e-6, 1e-9)


def size(rows):
    """What the size limits count."""
    counts = rows.weight if rows.weight_kind == "count" else np.ones(len(rows))
    if rows.subject is not None:
        counts = counts[np.unique(rows.subject, return_index=True)[1]]
    return counts.sum()


def best_left(x, u, rows, least):
    """Which of these rows go left, trying every split."""
    if is_categorical(x):
        first, *others = sorted(x.unique())
        subsets = (s for k in range(len(others)) for s in itertools.combinations(others, k))
        options = [x.isin([first, *subset]).to_numpy() for subset in subsets]
    else:
        options = [as_numbers(x) <= value for value in np.unique(as_numbers(x))[:-1]]
    w, u = rows.weight, u - np.average(u, weights=rows.weight)
    options = [k for k in options if min(size(rows.take(k)), size(rows.take(~k))) >= least]
    merits = np.array([(w @ (u * left)) ** 2 / ((w @ left) * (w @ ~left)) for left in options])
    return options[np.argmax(merits >= merits.max() * (1 - 1e-9))] if options else None


def grow(
    X, outcome, alpha, min_samples_split, min_samples_leaf, min_leaf_fraction, information=None
):
    """The nodes, depth first, each with its rows' labels, its tests and its split's feature."""
    w, n = outcome.weight, size(outcome)
    node = {"rows": X.index, "n": n, "tests": {}, "feature": None}
    if n < min_samples_split:
        return [node]
    u = design_scores(outcome)
    if information is None:
        information = np.ones(len(w)) if outcome.subject is None else observed_information(outcome)
    present = {name: X[name].notna().to_numpy() for name in X}
    for k, rows in present.items():
        if outcome.needs_robust_variance:
            node["tests"][k] = cluster_association(X[k][rows], u[rows], outcome.take(rows))
        elif outcome.subject is not None:
            node["tests"][k] = period_association(X[k][rows], u[rows], w[rows], information[rows])
        else:
            node["tests"][k] = association(X[k][rows], u[rows], w[rows])
    tests = {name: test for name, test in node["tests"].items() if test}
    node["tests"] = {k: (t, -special.powm1(1 - p, len(tests))) for k, (t, p) in tests.items()}
    least = max(min_samples_leaf, math.ceil(n * min_leaf_fraction))
    for name in sorted(tests, key=lambda name: float(f"{tests[name][1]:.8e}"))[:2]:
        rows = present[name]
        left = best_left(X[name][rows], u[rows], outcome.take(rows), least)
        if node["tests"][name][1] < alpha and left is not None:
            goes_left = np.full(len(X), w[rows] @ left > w[rows] @ ~left)
            goes_left[rows] = left
            limits = (alpha, min_samples_split, min_samples_leaf, min_leaf_fraction)
            below = [
                grow(X[side], outcome.take(side), *limits, information[side])
                for side in (goes_left, ~goes_left)
            ]
            return [node | {"feature": name}, *below[0], *below[1]]
    return [node]


def assert_same_tree(tree, X, outcome, params, tolerance=1e-5):
    """That a fitted `ICTree` is the one that `grow` gives."""
    leaves = tree.apply(X)
    assert len(tree.nodes()) > 1
    for fast, slow in zip(tree.nodes(), grow(X, outcome, **params), strict=True):
        assert (fast.subjects or fast.n) == slow["n"]
        assert (fast.split and fast.split.feature) == slow["feature"]
        assert set(fast.tests) == set(slow["tests"])
        for name, test in fast.tests.items():
            wanted = pytest.approx(slow["tests"][name], rel=tolerance, abs=tolerance / 10)
            assert (test.statistic, test.p_value) == wanted, (fast.id, name, test, wanted)
        if fast.split is None:
            assert list(X.index[leaves == fast.id]) == list(slow["rows"])
