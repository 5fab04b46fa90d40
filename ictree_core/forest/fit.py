"""Fitting a forest: preliminary trees set the baseline and the split penalties, then the rest grow.

`docs/forest.md` gives the whole method.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from ictree_core.arrays import Floats, Progress
from ictree_core.curves.npmle import fit_npmle
from ictree_core.curves.smooth import fit_smooth
from ictree_core.data import Dataset
from ictree_core.forest import constants
from ictree_core.forest.model import Forest, Tree
from ictree_core.forest.out_of_bag import OutOfBag, permutation_importance
from ictree_core.forest.params import ForestParams
from ictree_core.forest.pruning import PatientStopping, PrunedTree, Pruning
from ictree_core.forest.ratios import prior_precision
from ictree_core.forest.rows import IntervalRows, WindowRows
from ictree_core.forest.subsamples import Subsampler
from ictree_core.origins import spread_origins
from ictree_core.sorting import lexical_order
from ictree_core.threads import thread_count
from ictree_core.tree.frontier import Columns, Sample
from ictree_core.tree.grower import Grower
from ictree_core.tree.nodes import depth_limit
from ictree_core.tree.routing import descend
from ictree_core.tree.sizes import Grouping, total_size

Result = TypeVar("Result")
Generators = Sequence[np.random.Generator]


class Finished(NamedTuple):
    """A tree, with its column of `OutOfBag.weights` and its row of `OutOfBag.importance`."""

    tree: Tree
    unseen: Floats
    importance: Floats


def fit_forest(data: Dataset, params: ForestParams, progress: Progress) -> tuple[Forest, OutOfBag]:
    """Each tree has a seed of its own, so the thread count changes no result."""
    outcome, threads = data.intervals, thread_count(params.n_jobs)
    # Sorted, so that the order of the rows in the file does not change the subsamples.
    designs = [key for key in (outcome.entry, outcome.origin_width) if key is not None]
    keys = (outcome.left, outcome.right, outcome.weight, *data.values[::-1], *designs)
    data = data.take(lexical_order(keys))
    builder, done = Builder(data, params), 0
    work = constants.PRELIMINARY_ROUNDS * constants.PRELIMINARY_TREES + params.n_estimators
    with ThreadPoolExecutor(threads) as pool:

        def many(task: Callable[[Generators], list[Result]], count: int) -> Iterator[Result]:
            nonlocal done
            randoms, step = builder.random.spawn(count), builder.batch_size(count, threads)
            for batch in pool.map(task, [randoms[k : k + step] for k in range(0, count, step)]):
                for result in batch:
                    progress((done := done + 1) / work)
                    yield result

        for _ in range(constants.PRELIMINARY_ROUNDS):
            preliminary = [tree for tree, _ in many(builder.grow, constants.PRELIMINARY_TREES)]
            builder.learn_from(preliminary)
        builder.choose_bend(preliminary[: constants.BEND_TREES])
        del preliminary
        trees, unseen, importance = zip(*many(builder.finish, params.n_estimators), strict=True)
    out_of_bag = OutOfBag(data.take(builder.scored), np.column_stack(unseen), np.array(importance))
    return Forest(builder.rows.baseline, builder.rows.knots, trees), out_of_bag


class Builder:
    """What the trees share: the data, and what the preliminary trees found."""

    def __init__(self, data: Dataset, params: ForestParams) -> None:
        self.data, self.params, outcome = data, params, data.intervals
        self.random = np.random.default_rng(params.random_state)
        scored = constants.SCORED_CELLS // params.n_estimators
        self.scored = np.sort(self.random.permutation(len(outcome))[:scored])
        self.columns, self.grouping = Columns.of(data.values, data.features), Grouping.of(outcome)
        self.subsampler = Subsampler(outcome, params.max_samples)
        size = total_size(self.grouping, outcome.weight)
        self.least = float(max(params.min_samples_leaf, size / constants.MAX_LEAVES))
        self.spread = None if outcome.origin_width is None else spread_origins(outcome)
        self.npmle = fit_npmle(outcome)
        self._set_baseline(risk=None)
        self.penalties = split_penalties(np.zeros(len(data.features)))

    def _set_baseline(self, risk: Floats | None) -> None:
        baseline = fit_smooth(self.data.intervals, self.npmle, risk)
        if self.spread is None:
            self.rows = IntervalRows(baseline, self.data.intervals)
        else:
            self.rows = WindowRows(baseline, self.spread)

    def batch_size(self, count: int, threads: int) -> int:
        """How many of `count` trees grow together. It changes no result."""
        rows = len(self.rows.exposures.survived)
        most = min(
            constants.BATCH_ROWS // rows, constants.BATCH_CELLS // (self.data.values.size + 1)
        )
        return math.ceil(count / (threads * math.ceil(count / threads / max(most, 1))))

    def grow(self, randoms: Generators) -> list[tuple[PrunedTree, Floats]]:
        """Trees, each with the weight that it did not see of the rows that are scored."""
        rows, weights, unseen = [], [], []
        for random in randoms:
            seen = self.subsampler.draw(random)
            rows.append((seen > 0).nonzero()[0])
            weights.append(seen[rows[-1]])
            unseen.append(self.data.intervals.weight[self.scored] - seen[self.scored])
        sample = Sample.of(np.concatenate(rows).astype(np.uint32), np.concatenate(weights))
        stopping = PatientStopping(
            self.penalties,
            self.params.features_tried(len(self.penalties)),
            self.least,
            depth_limit(self.params.max_depth),
        )
        leaves = Pruning(self.penalties, self.columns.level_counts)
        grower = Grower(self.columns, self.grouping, self.rows, stopping, leaves)
        seeds = [int(random.integers(2**32)) for random in randoms]
        return list(
            zip(grower.grow(sample, [len(own) for own in rows], seeds), unseen, strict=True)
        )

    def learn_from(self, trees: list[PrunedTree]) -> None:
        """Refit the baseline given each row's risk under these trees, and reset the penalties."""
        values, weight = self.data.values, self.data.intervals.weight
        log_risk = np.zeros(len(weight))
        for tree in trees:
            of_node = tree.log_ratios[tree.routes.leaf_numbers]
            log_risk += of_node[descend(tree.routes, 0, values)[0]] / len(trees)
        self._set_baseline(np.exp(log_risk - np.average(log_risk, weights=weight)))
        used = np.concatenate([tree.routes.splits["feature"] for tree in trees])
        self.penalties = split_penalties(np.bincount(used, minlength=len(values)) / len(trees))

    def choose_bend(self, trees: list[PrunedTree]) -> None:
        """Take the leaves' prior under which these trees have the greatest marginal likelihood."""

        def log_marginal(precision: Floats) -> float:
            constant = float(np.linalg.slogdet(precision)[1]) / 2
            fits = [
                self.rows.fit_leaves(t.leaves, t.sample, t.log_ratios, precision) for t in trees
            ]
            return sum(value + constant * len(leaves) for leaves, value in fits)

        self.precision = max((prior_precision(bend) for bend in constants.BENDS), key=log_marginal)

    def finish(self, randoms: Generators) -> list[Finished]:
        """Grow trees, fit their leaves, and try them on the rows that they did not see."""
        finished, bound = [], constants.MAX_LOG_RATIO
        for (pruned, unseen), random in zip(self.grow(randoms), randoms, strict=True):
            fitted, _ = self.rows.fit_leaves(
                pruned.leaves, pruned.sample, pruned.log_ratios, self.precision
            )
            tree = Tree(pruned.routes, (fitted + pruned.shrinkage[:, None]).clip(-bound, bound))
            importance = np.zeros(len(self.penalties))
            if self.params.oob_score and (new := unseen > 0).any():
                importance = permutation_importance(
                    tree, self.rows, self.data.values, self.scored[new], unseen[new], random
                )
            finished.append(Finished(tree, unseen, importance))
        return finished


def split_penalties(splits: Floats) -> Floats:
    """The evidence that a split on each feature must earn, given its mean `splits` in a tree.

        share = (splits + PRIOR_SPLITS / features) / (sum of splits + PRIOR_SPLITS)
        penalty = max(PENALTY_OFFSET - log(share), MIN_PENALTY)

    So noise features, which the preliminary trees seldom keep, come to need more evidence.
    """
    prior = constants.PRIOR_SPLITS
    shares = (splits + prior / max(len(splits), 1)) / (splits.sum() + prior)
    return np.maximum(constants.PENALTY_OFFSET - np.log(shares), constants.MIN_PENALTY)
