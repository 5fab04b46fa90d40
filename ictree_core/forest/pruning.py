"""When a forest's tree stops, and which of its splits it keeps.

A split's evidence is about z^2 / 2, for the normal z that has its test's p-value, and its gain is
that less its feature's penalty. A weak split can open the way to strong ones, so a tree grows past
it and is then pruned from below, as in cost-complexity pruning. These rules are our own.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints, Records, Sides
from ictree_core.forest.constants import HALF_SHRINKAGE, PATIENCE
from ictree_core.kernels import kernel
from ictree_core.tree.frontier import NODE, NONE, Frontier, Sample
from ictree_core.tree.routing import FORK, SPLIT, Routes
from ictree_core.tree.search import SplitRule


def evidence_of(nodes: Records) -> Floats:
    """`-log p - log(1 - pi * log p) / 2`, which inverts the normal tail's leading term."""
    return np.asarray(-nodes["log_p"] - np.log1p(-math.pi * nodes["log_p"]) / 2)


class PatientStopping:
    """The forest's `Stopping`: at the size limits, or after `PATIENCE` weak splits in a row."""

    def __init__(self, penalties: Floats, max_features: int, least: float, max_depth: int) -> None:
        self.penalties, self.least, self.max_depth = penalties, least, max_depth
        # Every feature gets its turn, so that no number of rare flags can stop a tree.
        self.rule = SplitRule(
            max_features=max_features,
            penalties=penalties - penalties.max(initial=0.0),
            adjust=False,
            alpha=math.inf,
            attempts=max_features,
            midway=True,
        )

    def least_sizes(self, nodes: Records, above: Frontier[Any] | None) -> Floats:
        if above is None:
            depth, self.weak_run = 0, np.zeros(len(nodes), np.int64)
        else:
            weak = evidence_of(above.nodes) < self.penalties[above.nodes["feature"]]
            depth, self.weak_run = above.depth + 1, ((self.weak_run + 1) * weak)[nodes["parent"]]
        stops = (nodes["size"] < 2 * self.least) | (self.weak_run >= PATIENCE)
        return np.where(stops | (depth >= self.max_depth), np.inf, self.least)


class PrunedTree(NamedTuple):
    """A tree whose leaves are still to be fitted. The arrays have an item for each leaf."""

    routes: Routes
    sample: Sample
    leaves: Records
    log_ratios: Floats
    """Constant over time."""
    shrinkage: Floats
    """To add to the log ratios: it takes back part of the moves that weak splits made."""


class Pruning:
    """The forest's `Leaves`: keeps a split if its gain and the kept gains below sum to over 0."""

    def __init__(self, penalties: Floats, level_counts: Ints) -> None:
        self.penalties, self.level_counts = penalties, level_counts

    def build(self, frontiers: Iterator[Frontier[Floats]], sample: Sample) -> list[PrunedTree]:
        depths = list(frontiers)
        counts = [len(frontier.nodes) for frontier in depths]
        nodes = np.concatenate([frontier.nodes for frontier in depths], dtype=NODE, casting="no")
        nodes["left_child"] += np.repeat(np.cumsum(counts), counts)
        log_ratios = np.concatenate([frontier.fits for frontier in depths])
        level_sides = np.concatenate([frontier.results.level_sides for frontier in depths])
        kept_below, shrinkage = _prune(nodes, evidence_of(nodes), self.penalties, log_ratios)
        trees = []
        for root in range(counts[0]):
            routes, leaves = _flatten(nodes, kept_below, level_sides, self.level_counts, root)
            trees.append(
                PrunedTree(routes, sample, nodes[leaves], log_ratios[leaves], shrinkage[leaves])
            )
        return trees


@kernel
def _prune(
    nodes: Records, evidence: Floats, penalties: Floats, log_ratios: Floats
) -> tuple[Ints, Floats]:
    """How many splits are kept at and below each node, and each node's shrinkage.

    A child's move from its parent is cut by the share `1 / (1 + (evidence / HALF_SHRINKAGE)^2)`.
    """
    gain, kept, shrinkage = (
        np.zeros(len(nodes)),
        np.zeros(len(nodes), np.int64),
        np.zeros(len(nodes)),
    )
    for k in range(len(nodes) - 1, -1, -1):
        if nodes[k]["feature"] != NONE:
            left = nodes[k]["left_child"]
            total = evidence[k] - penalties[nodes[k]["feature"]] + gain[left] + gain[left + 1]
            if total > 0.0:
                gain[k], kept[k] = total, 1 + kept[left] + kept[left + 1]
    for k in range(len(nodes)):
        if kept[k]:
            doubt = 1.0 / (1.0 + (evidence[k] / HALF_SHRINKAGE) ** 2)
            for child in range(nodes[k]["left_child"], nodes[k]["left_child"] + 2):
                shrinkage[child] = shrinkage[k] - doubt * (log_ratios[child] - log_ratios[k])
    return kept, shrinkage


@kernel
def _flatten(
    nodes: Records, kept: Ints, level_sides: Sides, level_counts: Ints, root: int
) -> tuple[Routes, Ints]:
    """The kept tree below `root`, depth first, and its leaves' positions in `nodes`."""
    forks, splits = np.zeros(2 * kept[root] + 1, FORK), np.zeros(kept[root], SPLIT)
    source, leaves = np.empty(len(forks), np.int64), np.empty(kept[root] + 1, np.int64)
    sides = np.empty(len(splits) * level_sides.shape[1], np.uint8)
    source[0], inner, width = root, 0, 0
    for at in range(len(forks)):
        node, fork = nodes[source[at]], forks[at]
        fork["first_split"] = inner
        if kept[source[at]]:
            left, split = node["left_child"], splits[inner]
            fork["left"], fork["right"] = at + 1, at + 2 + 2 * kept[left]
            source[fork["left"]], source[fork["right"]] = left, left + 1
            fork["default"], split["threshold"] = node["default"], node["threshold"]
            split["feature"], split["first_level"] = node["feature"], width
            for level in range(level_counts[node["feature"]]):
                sides[width] = level_sides[source[at], level]
                width += 1
            inner += 1
        else:
            leaves[at - inner] = source[at]
        fork["stop_split"] = inner
    return Routes(forks, splits, sides[:width].copy()), leaves
