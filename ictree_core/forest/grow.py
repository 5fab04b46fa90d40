"""Growing one tree of a forest, wholly in a kernel, so that threads can grow several at once.

The tests and the splits are the single tree's. What differs is the stopping rule: a weak split
can open the way to strong ones, so the tree grows past it and is then pruned from below.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from ictree_core.arrays import Floats, Ints, Ranks, Sides
from ictree_core.forest.clock import Spans
from ictree_core.kernels import inline, kernel
from ictree_core.tree.association import feature_tests, strongest
from ictree_core.tree.partition import heavier_side, row_sides
from ictree_core.tree.routing import (
    DEFAULT,
    FEATURE,
    FIRST_LEVEL,
    FIRST_SPLIT,
    LEFT_CHILD,
    STOP_SPLIT,
    Routes,
)
from ictree_core.tree.splits import LEFT, UNKNOWN, best_subset, best_threshold

PATIENCE = 3
"""Growth stops after this many splits in a row whose evidence does not cover their cost."""
DOUBT = 1.5
"""A split with this much evidence (a statistic of 3) moves its children's hazards halfway."""

# What is kept for each node while the tree grows.
BEGIN, END, DEPTH, PARENT, SIDE, WEAK_RUN, SPLIT_ON, HEAVIER = range(8)
LEVEL, THRESHOLD, EVIDENCE, GAIN = range(4)
# Given a literal, numba would compile the kernel that is called once more, for that value.
NOT_MIRRORED, NO_FEATURE = cast(bool, np.bool_(False)), cast(int, np.int64(-1))


class Columns(NamedTuple):
    """The features. `counts` is from `level_counts`; `costs` is what a split on each must earn."""

    values: Floats
    counts: Ints
    costs: Floats


class Bounds(NamedTuple):
    least: float
    max_depth: int
    max_features: int


class Grown(NamedTuple):
    """A tree, depth first. Node k's rows are `rows[extents[k, 0] : extents[k, 1]]`.

    `levels` has each node's log hazard ratio, and the shrinkage to add to it.
    """

    routes: Routes
    rows: Ranks
    extents: Ints
    levels: Floats


@kernel
def grow_tree(
    columns: Columns, spans: Spans, weights: Floats, rows: Ranks, bounds: Bounds, seed: int
) -> Grown:
    """Grow on `rows`, which are reordered in place. `weights` has one for every row of the data."""
    np.random.seed(seed)
    room = 2 * len(rows) + 1
    places, facts = np.empty((room, 8), np.int64), np.empty((room, 4))
    level_sides = [np.empty(0, np.uint8) for _ in range(0)]
    all_weight, all_scores, spare = np.empty(len(rows)), np.empty(len(rows)), rows.copy()
    waiting = [(0, len(rows), 0, 0, 0, 0)]
    while waiting:
        task, node = waiting.pop(), len(level_sides)
        for k in range(len(task)):
            places[node, k] = task[k]
        begin, end, depth, parent, _, weak_run = task
        here, weight, scores = rows[begin:end], all_weight[begin:end], all_scores[begin:end]
        total = 0.0
        for i in range(len(here)):
            weight[i] = weights[here[i]]
            total += weight[i]
        facts[node, LEVEL] = _fit_level(
            spans, here, weight, facts[parent, LEVEL] if node else 0.0, scores
        )
        places[node, SPLIT_ON], facts[node, GAIN] = -1, 0.0
        level_sides.append(np.empty(0, np.uint8))
        if total < 2 * bounds.least or depth >= bounds.max_depth or weak_run >= PATIENCE:
            continue
        feature, evidence = _choose_feature(columns, here, weight, scores, bounds.max_features)
        if feature < 0:
            continue
        column, threshold = columns.values[feature], np.nan
        if columns.counts[feature]:
            levels = columns.counts[feature]
            level_sides[node] = best_subset(column, levels, here, weight, scores, bounds.least)
        else:
            threshold = _midway(
                column, here, best_threshold(column, here, weight, scores, bounds.least)
            )
        if math.isnan(threshold) and not len(level_sides[node]):
            continue

        sides = row_sides(column, here, threshold, level_sides[node], NOT_MIRRORED)
        heavier = heavier_side(sides, weight)
        lefts = rights = 0
        for i in range(len(here)):
            goes_left = (heavier if sides[i] == UNKNOWN else sides[i]) == LEFT
            here[lefts] = spare[rights] = here[i]
            lefts, rights = lefts + goes_left, rights + 1 - goes_left
        for i in range(rights):
            here[lefts + i] = spare[i]
        places[node, SPLIT_ON], places[node, HEAVIER] = feature, heavier
        facts[node, THRESHOLD], facts[node, EVIDENCE] = threshold, evidence
        facts[node, GAIN] = evidence - columns.costs[feature]
        weak_run = weak_run + 1 if facts[node, GAIN] < 0.0 else 0
        waiting.append((begin + lefts, end, depth + 1, node, 1, weak_run))
        waiting.append((begin, begin + lefts, depth + 1, node, 0, weak_run))
    return _prune(places, facts, level_sides, rows)


@kernel
def _fit_level(spans: Spans, rows: Ranks, weight: Floats, level: float, scores: Floats) -> float:
    """The log of the constant hazard ratio that suits these rows, starting from `level`.

    Fills in their log-rank scores: the tree's formula, with the baseline raised to that ratio
    as the node's curve.
    """
    survived, within = spans
    for _ in range(20):
        # A faint prior keeps the level finite where no row, or every row, has had the event.
        ratio, slope, curvature = math.exp(level), -0.1 * level, 0.1
        for i in range(len(rows)):
            lost, inside = ratio * survived[rows[i]], ratio * within[rows[i]]
            gained = bend = 0.0
            if inside < 40.0:
                gained = inside / math.expm1(inside) if inside > 0.5 else _series(inside)
                bend = gained * (gained + inside - 1.0)
            scores[i] = gained - lost
            slope += weight[i] * scores[i]
            curvature += weight[i] * (lost + bend)
        step = min(max(slope / curvature, -1.0), 1.0)
        level += step
        if abs(step) < 0.1:
            break
    return level


@inline
def _series(x: float) -> float:
    """x / (exp(x) - 1), to 1e-8 below 0.5."""
    return 1.0 - x / 2 + x * x * (1 / 12 - x * x * (1 / 720 - x * x / 30240))


@kernel
def _choose_feature(
    columns: Columns, rows: Ranks, weight: Floats, scores: Floats, max_features: int
) -> tuple[int, float]:
    """The feature whose evidence most exceeds its cost (or -1), and that evidence."""
    values, counts, costs = columns
    drawn = np.empty(len(counts), np.int64)
    for k in range(len(counts)):
        drawn[k] = k
    if max_features < len(counts):
        for k in range(max_features):
            other = k + int(np.random.random() * (len(counts) - k))
            drawn[k], drawn[other] = drawn[other], drawn[k]
    statistics, log_p = feature_tests(values, counts, drawn[:max_features], rows, weight, scores)
    for k in range(max_features):
        statistics[k] = -log_p[k]
        log_p[k] += costs[drawn[k]] - 100.0
    best = strongest(statistics, log_p, NO_FEATURE)
    if best < 0:
        return -1, 0.0
    # About z^2 / 2 for the normal z with this p-value, whatever the test's degrees of freedom.
    return drawn[best], statistics[best] - math.log1p(math.pi * statistics[best]) / 2


@kernel
def _midway(column: Floats, rows: Ranks, threshold: float) -> float:
    """Halfway to the next value, which is fairer to new rows that fall between the two."""
    following = np.inf
    for row in rows:
        following = min(following, column[row] if column[row] > threshold else np.inf)
    middle = threshold / 2 + following / 2
    return middle if threshold <= middle < following else threshold


@kernel
def _prune(places: Ints, facts: Floats, level_sides: list[Sides], rows: Ranks) -> Grown:
    """Keep a split if its gain and that of the splits kept below it sum to more than 0."""
    count, width = len(level_sides), 0
    for node in range(count - 1, 0, -1):
        facts[places[node, PARENT], GAIN] += max(facts[node, GAIN], 0.0)
    for found in level_sides:
        width += len(found)
    nodes, splits = np.zeros((count, 5), np.int64), np.zeros((count, 3), np.int64)
    thresholds, sides = np.empty(count), np.empty(width, np.int64)
    extents, levels = np.empty((count, 2), np.int64), np.zeros((count, 2))
    position = np.empty(count, np.int64)
    kept = inner = width = 0
    for node in range(count):
        parent = places[node, PARENT]
        if node and not facts[parent, GAIN] > 0.0:
            facts[node, GAIN] = 0.0
            continue
        position[node], levels[kept, 0] = kept, facts[node, LEVEL]
        extents[kept, 0], extents[kept, 1] = places[node, BEGIN], places[node, END]
        if node:
            nodes[position[parent], LEFT_CHILD + places[node, SIDE]] = kept
            doubt = 1.0 / (1.0 + (facts[parent, EVIDENCE] / DOUBT) ** 2)
            moved = facts[node, LEVEL] - facts[parent, LEVEL]
            levels[kept, 1] = levels[position[parent], 1] - doubt * moved
        nodes[kept, FIRST_SPLIT] = inner
        if facts[node, GAIN] > 0.0:
            nodes[kept, DEFAULT], thresholds[inner] = places[node, HEAVIER], facts[node, THRESHOLD]
            splits[inner, FEATURE], splits[inner, FIRST_LEVEL] = places[node, SPLIT_ON], width
            for side in level_sides[node]:
                sides[width] = side
                width += 1
            inner += 1
        nodes[kept, STOP_SPLIT] = inner
        kept += 1
    routes = Routes(nodes[:kept], splits[:inner], thresholds[:inner], sides[:width])
    return Grown(routes, rows, extents[:kept], levels[:kept])
