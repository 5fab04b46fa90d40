"""The method written as plainly as possible, to hold the fast code against."""

import itertools
import math

import numpy as np
import pandas as pd
from scipy import stats

from ictree_core import turnbull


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


def best_left(x, u, w, least):
    """Which of these rows go left, trying every split."""
    if is_categorical(x):
        first, *others = sorted(x.unique())
        subsets = (s for k in range(len(others)) for s in itertools.combinations(others, k))
        options = [x.isin([first, *subset]).to_numpy() for subset in subsets]
    else:
        options = [as_numbers(x) <= value for value in np.unique(as_numbers(x))[:-1]]
    u = u - np.average(u, weights=w)
    options = [left for left in options if min(w @ left, w @ ~left) >= least]
    merits = np.array([(w @ (u * left)) ** 2 / ((w @ left) * (w @ ~left)) for left in options])
    return options[np.argmax(merits >= merits.max() * (1 - 1e-9))] if options else None


def grow(X, y, w, alpha, min_samples_split, min_samples_leaf, min_leaf_fraction):
    """The nodes, depth first, each with its rows' labels, its tests and its split's feature."""
    node = {"rows": X.index, "n": w.sum(), "tests": {}, "feature": None}
    if w.sum() < min_samples_split:
        return [node]
    u = scores(y, w)
    present = {name: X[name].notna().to_numpy() for name in X}
    tests = {k: association(X[k][rows], u[rows], w[rows]) for k, rows in present.items()}
    tests = {name: test for name, test in tests.items() if test}
    node["tests"] = {k: (t, -math.expm1(len(tests) * np.log1p(-p))) for k, (t, p) in tests.items()}
    least = max(min_samples_leaf, math.ceil(w.sum() * min_leaf_fraction))
    for name in sorted(tests, key=lambda name: float(f"{tests[name][1]:.8e}"))[:2]:
        rows = present[name]
        left = best_left(X[name][rows], u[rows], w[rows], least)
        if node["tests"][name][1] < alpha and left is not None:
            goes_left = np.full(len(X), w[rows] @ left > w[rows] @ ~left)
            goes_left[rows] = left
            limits = (alpha, min_samples_split, min_samples_leaf, min_leaf_fraction)
            below = [grow(X[side], y[side], w[side], *limits) for side in (goes_left, ~goes_left)]
            return [node | {"feature": name}, *below[0], *below[1]]
    return [node]
