"""Sums over rows or clusters of a feature's centred value or level indicators, for the tests whose
variance is not the permutation variance."""

import math
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.kernels import kernel

NO_VARIANCE = 1e-10
"""A variance below this share of that of independent rows is taken to be rounding."""


class Contrasts(NamedTuple):
    """`g - mean g` for each row: `value` in place `term` of a vector of zeros, less `centre`."""

    term: Ints
    value: Floats
    centre: Floats


class Moments(NamedTuple):
    """Of the clusters' totals: their sum, their outer products' lower triangle, and their cubes."""

    sums: Floats
    products: Floats
    cubes: Floats


@kernel
def contrasts_of(x: Floats, levels: int, weight: Floats) -> Contrasts:
    """About the weighted mean. A number, with 0 `levels`, is scaled so that no unit matters."""
    term, value, total = np.zeros(len(x), np.int64), np.zeros(len(x)), 0.0
    if levels == 0:
        reach = mean = 0.0
        for i in range(len(x)):
            reach = max(reach, abs(x[i] / 2 - x[0] / 2))
        for i in range(len(x)):
            value[i] = (x[i] / 2 - x[0] / 2) / reach
            mean += weight[i] * value[i]
            total += weight[i]
        for i in range(len(x)):
            value[i] -= mean / total
        return Contrasts(term, value, np.zeros(1))
    weights, heaviest = np.zeros(levels), 0
    for i in range(len(x)):
        weights[np.uint32(x[i])] += weight[i]
        total += weight[i]
    for level in range(levels):
        heaviest = level if weights[level] > weights[heaviest] else heaviest
    # The indicators sum to 1, so one of them adds nothing.
    term_of, centre, count = np.zeros(levels, np.int64), np.empty(levels), 0
    for level in range(levels):
        if weights[level] > 0.0 and level != heaviest:
            term_of[level], centre[count] = count, weights[level] / total
            count += 1
    for i in range(len(x)):
        term[i], value[i] = term_of[np.uint32(x[i])], x[i] != heaviest
    return Contrasts(term, value, centre[:count])


@kernel
def moments_of(contrasts: Contrasts, factor: Floats, repeats: Floats, clusters: Ints) -> Moments:
    """Of the totals of `factor * (g - mean g)`. A cluster counts as often as `repeats` says.

    A cluster has few of the levels, so the centre is taken off once, at the end.
    """
    term, value, centre = contrasts
    size = len(centre)
    sums, cubes, crossed, own = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    products = np.zeros((size, size))
    touched, is_touched = np.empty(size, np.int64), np.zeros(size, np.uint8)
    count, total, first, second, third = 0, 0.0, 0.0, 0.0, 0.0
    for i in range(len(factor)):
        if not is_touched[term[i]]:
            is_touched[term[i]], touched[count] = 1, term[i]
            count += 1
        own[term[i]] += factor[i] * value[i]
        total += factor[i]
        if i + 1 < len(factor) and clusters[i + 1] == clusters[i]:
            continue
        for a in range(count):
            j = touched[a]
            sums[j] += repeats[i] * own[j]
            crossed[j] += repeats[i] * own[j] * total
            cubes[j] += repeats[i] * ((own[j] - centre[j] * total) ** 3 + (centre[j] * total) ** 3)
            for b in range(a + 1):
                k = touched[b]
                products[max(j, k), min(j, k)] += repeats[i] * own[j] * own[k]
        for a in range(count):
            own[touched[a]], is_touched[touched[a]] = 0.0, 0
        first += repeats[i] * total
        second += repeats[i] * total**2
        third += repeats[i] * total**3
        count, total = 0, 0.0
    for j in range(size):
        sums[j] -= centre[j] * first
        cubes[j] -= centre[j] ** 3 * third
        for k in range(j + 1):
            products[j, k] += centre[j] * (centre[k] * second - crossed[k]) - centre[k] * crossed[j]
    return Moments(sums, products, cubes)


@kernel
def quadratic_form(vector: Floats, matrix: Floats, floors: Floats) -> tuple[float, int]:
    """`vector' matrix^- vector` and the rank, by a Cholesky factor that overwrites the matrix's
    lower triangle. A term whose remaining variance is not above its floor is passed over."""
    solved, form, rank = np.zeros(len(vector)), 0.0, 0
    for j in range(len(vector)):
        row, left_over = matrix[j], vector[j]
        for k in range(j + 1):
            entry, above = row[k], matrix[k]
            for earlier in range(k):
                entry -= row[earlier] * above[earlier]
            if k < j:
                row[k] = entry / above[k] if above[k] > 0.0 else 0.0
                left_over -= row[k] * solved[k]
            else:
                row[j] = math.sqrt(entry) if entry > floors[j] else 0.0
        if row[j] > 0.0:
            solved[j] = left_over / row[j]
            form += solved[j] ** 2
            rank += 1
    return form, rank
