"""The one grower of the tree and the forest.

It works a depth at a time, on all the nodes of one tree or of a batch of trees, so that Python
runs once a depth and kernels do the rest. A model supplies three strategies, after the design of
the R package grf: how rows are scored, when to stop, and what a leaf holds.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from ictree_core.arrays import Floats, Records
from ictree_core.tree.frontier import NODE, NONE, Columns, Fits, Frontier, Sample, TestResults
from ictree_core.tree.partition import divide_nodes
from ictree_core.tree.search import SplitRule, split_nodes
from ictree_core.tree.sizes import Grouping, measure_nodes
from ictree_core.tree.surrogates import place_by_surrogates

Result = TypeVar("Result")
Built = TypeVar("Built", covariant=True)
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""The built-in `map`, or a thread pool's."""


class Scoring(Protocol[Fits]):
    """How rows are scored."""

    def score(self, nodes: Records, sample: Sample, above: Frontier[Fits] | None) -> Fits:
        """Fit each node, fill in its rows' `sample.score`, and return the fits."""


class Stopping(Protocol):
    """When to stop."""

    @property
    def rule(self) -> SplitRule:
        """Which features a node may split on."""

    def least_sizes(self, nodes: Records, above: Frontier[Any] | None) -> Floats:
        """The least size of a side of each node's split, or `inf` to leave the node whole."""


class Leaves(Protocol[Fits, Built]):
    """What a leaf holds."""

    def build(self, frontiers: Iterator[Frontier[Fits]], sample: Sample) -> Built:
        """The finished trees, from their frontiers, which come from the roots down."""


@dataclass(frozen=True)
class Grower(Generic[Fits, Result]):
    """Nodes do not depend on each other, so neither batches nor threads change a result."""

    columns: Columns
    grouping: Grouping
    scoring: Scoring[Fits]
    stopping: Stopping
    leaves: Leaves[Fits, Result]
    max_surrogates: int = 0
    map_nodes: Map = map

    def grow(self, sample: Sample, sizes: list[int], seeds: list[int]) -> Result:
        """Grow a tree on each run of `sizes` rows of the sample."""
        nodes, ends = np.zeros(len(sizes), NODE), list(accumulate(sizes))
        nodes["parent"], nodes["seed"] = NONE, seeds
        nodes["begin"], nodes["end"] = [0, *ends[:-1]], ends
        return self.leaves.build(self._frontiers(nodes, sample), sample)

    def _frontiers(self, nodes: Records, sample: Sample) -> Iterator[Frontier[Fits]]:
        frontier: Frontier[Fits] | None = None
        while len(nodes):
            measure_nodes(nodes, sample.row, sample.weight, self.grouping)
            depth = 0 if frontier is None else frontier.depth + 1
            fits = self.scoring.score(nodes, sample, frontier)
            least = self.stopping.least_sizes(nodes, frontier)
            frontier = Frontier(depth, nodes, fits, least, self._split(nodes, least, sample), {})
            if self.max_surrogates:
                place_by_surrogates(frontier, self.columns, sample, self.max_surrogates)
            children = np.zeros(2 * np.count_nonzero(nodes["feature"] != NONE), NODE)
            if len(children):
                divide_nodes(
                    nodes, sample.row, sample.weight, sample.side, sample.position, children
                )
            yield frontier
            nodes = children

    def _split(self, nodes: Records, least: Floats, sample: Sample) -> TestResults:
        results = TestResults.empty(len(nodes), self.columns)
        shared = (self.columns, sample, self.grouping, self.stopping.rule)

        def split_one(k: int) -> None:
            one = slice(k, k + 1)
            split_nodes(nodes[one], least[one], *shared, TestResults._make(a[one] for a in results))

        if self.map_nodes is map:
            split_nodes(nodes, least, *shared, results)
        else:
            list(self.map_nodes(split_one, range(len(nodes))))
        return results
