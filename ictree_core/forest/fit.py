"""Fitting a forest: pilot trees set the baseline and the features' costs, then the rest grow."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from pydantic import Field, field_validator

from ictree_core.arrays import Floats, Progress, Ranks
from ictree_core.curves.npmle import fit_npmle
from ictree_core.curves.smooth import fit_smooth
from ictree_core.data import Dataset
from ictree_core.forest.clock import exposures_of, place_knots, spans_of
from ictree_core.forest.grow import Bounds, Columns, Grown, grow_tree
from ictree_core.forest.leaves import BENDS, fit_leaves, log_likelihood, prior_precision
from ictree_core.forest.model import Forest, Tree, leaf_numbers
from ictree_core.schema import Schema
from ictree_core.threads import thread_count
from ictree_core.tree.association import level_counts
from ictree_core.tree.nodes import MAX_DEPTH
from ictree_core.tree.routing import FEATURE, descend

PILOT_ROUNDS, PILOT_TREES = 2, 10
SCORED_CELLS = 2_000_000
"""Out-of-bag scores use a random sample of rows when rows times trees exceed this."""

Result = TypeVar("Result")


class ForestParams(Schema):
    """The parameters of `ICForest`."""

    n_estimators: int = Field(ge=1, le=5000)
    max_features: int | float | Literal["sqrt", "log2"] | None
    max_samples: float = Field(gt=0, le=1)
    min_samples_leaf: float = Field(gt=0)
    max_depth: int | None = Field(ge=0, lt=2**63)
    oob_score: bool
    random_state: int | None = Field(ge=0, lt=2**63)
    n_jobs: int | None = Field(gt=-(2**31), lt=2**31)

    @field_validator("max_features", mode="plain")
    @classmethod
    def _count_share_or_rule(cls, value: object) -> object:
        """As in scikit-learn, 1 is one feature and 1.0 is all of them."""
        if value is None or (isinstance(value, str) and value in ("sqrt", "log2")):
            return value
        if isinstance(value, int | np.integer) and 1 <= value < 2**31:
            return int(value)
        if isinstance(value, float | np.floating) and 0 < value <= 1:
            return float(value)
        raise ValueError('give a count, a share from 0 to 1, "sqrt", "log2" or null')

    def features_tried(self, count: int) -> int:
        """How many of `count` features each node draws."""
        wanted = self.max_features
        if wanted is None or not count:
            return count
        if isinstance(wanted, str):
            return max(int(math.sqrt(count) if wanted == "sqrt" else math.log2(count)), 1)
        return min(wanted, count) if isinstance(wanted, int) else max(int(wanted * count), 1)


class OutOfBag(NamedTuple):
    """Rows with, for each tree, the weight of theirs that it did not see; and trees by features,
    the fall in mean log-likelihood on those unseen rows when the feature is shuffled."""

    data: Dataset
    votes: Floats
    falls: Floats


def fit_forest(data: Dataset, params: ForestParams, progress: Progress) -> tuple[Forest, OutOfBag]:
    """Each tree has a seed of its own, so the thread count changes no result."""
    rows = data.intervals
    # Sorted, so that the order of the rows in the file does not change the subsamples.
    data = data.take(np.lexsort((*data.values, rows.weight, rows.right, rows.left)))
    planter, done = Planter(data, params), 0
    work = PILOT_ROUNDS * PILOT_TREES + params.n_estimators
    with ThreadPoolExecutor(thread_count(params.n_jobs)) as pool:

        def many(task: Callable[[np.random.Generator], Result], count: int) -> Iterator[Result]:
            nonlocal done
            for result in pool.map(task, planter.random.spawn(count)):
                done += 1
                progress(done / work)
                yield result

        for _ in range(PILOT_ROUNDS):
            planter.learn_from(list(many(planter.grow, PILOT_TREES)))
        trees, votes, falls = zip(*many(planter.plant, params.n_estimators), strict=True)
    out_of_bag = OutOfBag(data.take(planter.scored), np.column_stack(votes), np.array(falls))
    return Forest(planter.baseline, planter.knots, trees), out_of_bag


class Planter:
    """What the trees share: the data on the baseline's clock, and what the pilots found."""

    def __init__(self, data: Dataset, params: ForestParams) -> None:
        self.data, self.params = data, params
        self.random = np.random.default_rng(params.random_state)
        weight, count = data.intervals.weight, len(data.features)
        self.scored = np.sort(
            self.random.permutation(len(weight))[: SCORED_CELLS // params.n_estimators]
        )
        self.bounds = Bounds(
            # Leaves grow with the data, which bounds the size of the model.
            least=float(max(params.min_samples_leaf, weight.sum() / 2000)),
            max_depth=MAX_DEPTH if params.max_depth is None else min(params.max_depth, MAX_DEPTH),
            max_features=params.features_tried(count),
        )
        self.npmle = fit_npmle(data.intervals)
        self._set(risk=None, splits=np.zeros(count))

    def _set(self, risk: Floats | None, splits: Floats) -> None:
        """Fit the baseline given each row's `risk`, and price features by their `splits` a tree.

        A split costs the log of the odds against its feature, so noise features, which pilots
        seldom keep, come to need more evidence. The least cost is Akaike's.
        """
        data = self.data
        self.baseline = fit_smooth(data.intervals, self.npmle, risk)
        self.spans = spans_of(self.baseline, data.intervals)
        self.knots = place_knots(self.spans, data.intervals.weight)
        self.exposures = exposures_of(self.spans, self.knots)
        shares = (splits + 1.8 / max(len(splits), 1)) / (splits.sum() + 1.8)
        costs = np.maximum(0.2 - np.log(shares), 1.0)
        self.columns = Columns(data.values, level_counts(data.features), costs)

    def grow(self, random: np.random.Generator) -> tuple[Grown, Floats]:
        """A tree, and the weight that it saw of each row. A row's copies are drawn one by one."""
        weight, share = self.data.intervals.weight, self.params.max_samples
        seen = np.where(random.random(len(weight)) < share, weight, 0.0)
        if (heavy := weight > 1).any():
            copies = np.ceil(np.minimum(weight[heavy], 1e15))
            seen[heavy] = weight[heavy] * (random.binomial(copies.astype(np.int64), share) / copies)
        rows = np.flatnonzero(seen).astype(np.uint32)
        seed = int(random.integers(2**32))
        return grow_tree(self.columns, self.spans, seen, rows, self.bounds, seed), seen

    def learn_from(self, pilots: list[tuple[Grown, Floats]]) -> None:
        values, weight = self.data.values, self.data.intervals.weight
        level = np.mean(
            [tree.levels[descend(tree.routes, 0, values)[0], 0] for tree, _ in pilots], 0
        )
        used = np.concatenate([tree.routes.splits[:, FEATURE] for tree, _ in pilots])
        splits = np.bincount(used, minlength=len(values)) / len(pilots)
        self._set(np.exp(level - np.average(level, weights=weight)), splits)

        def evidence(precision: Floats) -> float:
            fits = [fit_leaves(tree, self.exposures, seen, precision) for tree, seen in pilots[:3]]
            constant = float(np.linalg.slogdet(precision)[1]) / 2
            return sum(value + constant * len(leaves) for leaves, value in fits)

        self.precision = max((prior_precision(bend) for bend in BENDS), key=evidence)

    def plant(self, random: np.random.Generator) -> tuple[Tree, Floats, Floats]:
        """A finished tree, with its column of `OutOfBag.votes` and its row of `OutOfBag.falls`."""
        grown, seen = self.grow(random)
        log_ratios = fit_leaves(grown, self.exposures, seen, self.precision)[0]
        # Copied, to let go of the room that was set aside for pruned nodes.
        tree = Tree(deepcopy(grown.routes), log_ratios)
        unseen = self.data.intervals.weight[self.scored] - seen[self.scored]
        rows = self.scored[unseen > 0].astype(np.uint32)
        return tree, unseen, self._falls(tree, rows, unseen[unseen > 0], random)

    def _falls(
        self, tree: Tree, rows: Ranks, weight: Floats, random: np.random.Generator
    ) -> Floats:
        falls = np.zeros(len(self.data.features))
        if not self.params.oob_score or not len(rows):
            return falls
        values, ratios = self.data.values.take(rows, axis=1), np.exp(tree.log_ratios)
        leaf_of_node, shuffle = leaf_numbers(tree.routes), random.permutation(len(rows))

        def fit() -> float:
            leaves = leaf_of_node[descend(tree.routes, 0, values)[0]]
            return log_likelihood(self.exposures, rows, weight, ratios, leaves)

        intact = fit()
        for feature in set(tree.routes.splits[:, FEATURE].tolist()):
            column = values[feature].copy()
            values[feature] = column[shuffle]
            falls[feature] = intact - fit()
            values[feature] = column
        return falls / float(weight.sum())
