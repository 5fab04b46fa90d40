"""Growing a conditional inference tree: fit, score, test and split, node by node."""

import math
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from ictree_core.arrays import Floats, Progress, Ranks, Sides
from ictree_core.curves.leaves import CurveKind, fit_leaf
from ictree_core.curves.npmle import NpmleFit, RankedRows, rank_outcome
from ictree_core.curves.npmle.ordering import reorder
from ictree_core.data import Dataset
from ictree_core.schema import Schema
from ictree_core.threads import thread_count
from ictree_core.tree.association import feature_tests, level_counts, sidak, strongest
from ictree_core.tree.nodes import MAX_DEPTH, Node
from ictree_core.tree.partition import Split, find_split, heavier_side, sides_of, take_side
from ictree_core.tree.splits import LEFT, RIGHT, UNKNOWN
from ictree_core.tree.surrogates import find_surrogates

ROWS_FOR_THREADS = 30_000
"""Below this, handing nodes to threads costs more than it saves."""


class TreeParams(Schema):
    """The parameters of `ICTree`."""

    alpha: float = Field(ge=0, le=1)
    adjust: Literal["sidak", "none"]
    min_samples_split: float = Field(ge=0)
    min_samples_leaf: float = Field(gt=0)
    min_leaf_fraction: float = Field(ge=0, le=0.5)
    max_depth: int | None = Field(ge=0, lt=2**63)
    curve: CurveKind
    max_surrogates: int = Field(ge=0, le=100)


class Task(NamedTuple):
    """A node still to be filled in, with its rows and its share of the whole tree's work."""

    node: Node
    rows: Ranks
    ranked: RankedRows
    depth: int
    share: float


Step = Callable[[], tuple[list["Step"], float]]
"""Fills in one node. Returns the steps for its children, and the share of the work it did."""


def grow(data: Dataset, params: TreeParams, progress: Progress) -> Node:
    """The root of the tree. Nodes do not depend on each other, so threads change no result."""
    grower, done = Grower(data, params), 0.0
    root = Task(Node(), np.arange(len(data.intervals), dtype=np.uint32), grower.ranked, 0, 1.0)
    if len(root.rows) < ROWS_FOR_THREADS or (threads := thread_count()) == 1:
        grower.sort_features()
        waiting: list[Step] = [partial(grower.visit, root, root.ranked.fit())]
        while waiting:
            children, share = waiting.pop()()
            waiting += children
            progress(done := min(done + share, 1.0))
        return root.node
    with ThreadPoolExecutor(threads) as pool:
        sorting = pool.submit(grower.sort_features)
        solution = root.ranked.fit()
        sorting.result()
        running = {pool.submit(grower.visit, root, solution)}
        while running:
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            for future in finished:
                children, share = future.result()
                running |= {pool.submit(step) for step in children}
                progress(done := min(done + share, 1.0))
    return root.node


class Grower:
    """Holds the rows in order of their left ends, so that no node has to sort times again."""

    def __init__(self, data: Dataset, params: TreeParams) -> None:
        self.data, self.params = data, params
        self.order, self.ranked = rank_outcome(data.intervals)
        self.values = np.empty(data.values.shape)
        self.level_counts = level_counts(data.features)
        self.max_depth = MAX_DEPTH if params.max_depth is None else min(MAX_DEPTH, params.max_depth)
        self.every_feature = np.arange(len(data.features))

    def sort_features(self) -> None:
        reorder(self.data.values, self.order, self.values)

    def visit(self, task: Task, solution: NpmleFit) -> tuple[list[Step], float]:
        node, _, ranked, depth, share = task
        # Rounded, so that fractional weights meet the size limits in any order of summing.
        node.weight = float(f"{solution.total:.13g}")
        node.log_likelihood, node.certificate = solution.log_likelihood, solution.certificate
        split = None
        if node.weight >= self.params.min_samples_split and depth < self.max_depth:
            split = self._choose_split(task, solution.scores())
        if split is None:
            node.leaf = fit_leaf(ranked.outcome, solution.curve(), self.params.curve)
            return [], share
        sides = self._divide(task, split)
        return [partial(self._visit_child, task, sides, side) for side in (LEFT, RIGHT)], share / 3

    def _visit_child(self, parent: Task, sides: Sides, side: int) -> tuple[list[Step], float]:
        positions, rows = take_side(parent.rows, sides, side, parent.node.default)
        ranked = parent.ranked.take(positions)
        share = parent.share * 2 / 3 * len(rows) / len(parent.rows)
        task = Task(parent.node.children[side], rows, ranked, parent.depth + 1, share)
        return self.visit(task, ranked.fit())

    def _choose_split(self, task: Task, scores: Floats) -> Split | None:
        params, node, rows, weight = self.params, task.node, task.rows, task.ranked.weight
        statistics, log_p = feature_tests(
            self.values, self.level_counts, self.every_feature, rows, weight, scores
        )
        node.statistics = statistics
        node.log_p = sidak(log_p) if params.adjust == "sidak" else log_p
        least = max(params.min_samples_leaf, math.ceil(node.weight * params.min_leaf_fraction))
        index = -1
        for _ in range(2):
            index = strongest(statistics, log_p, index)
            if index < 0 or not math.exp(node.log_p[index]) < params.alpha:
                break
            features = self.data.features
            if split := find_split(
                self.values, features, index, rows, weight, scores, float(least)
            ):
                return split
        return None

    def _divide(self, task: Task, split: Split) -> Sides:
        """Make the node an inner one, and return the side that each of its rows takes."""
        node, rows, ranked, *_ = task
        sides = sides_of(split, self.values, rows)
        node.splits, node.default = (split,), heavier_side(sides, ranked.weight)
        if most := self.params.max_surrogates:
            features = self.data.features
            for stand_in in find_surrogates(
                self.values, features, split, rows, ranked.weight, sides, most
            ):
                node.splits += (stand_in,)
                sides = np.where(sides == UNKNOWN, sides_of(stand_in, self.values, rows), sides)
        node.children = (Node(), Node())
        return sides
