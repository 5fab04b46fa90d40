"""Fitting a forest: preliminary trees set the baseline and the split penalties, then the rest grow.

`docs/forest.md` gives the whole method.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from ictree_core.arrays import Progress
from ictree_core.data import Dataset
from ictree_core.evaluation.sorting import design_keys, lexical_order
from ictree_core.forest.builder import Builder, Generators
from ictree_core.forest.constants import BEND_TREES, PRELIMINARY_ROUNDS, PRELIMINARY_TREES
from ictree_core.forest.model import Forest
from ictree_core.forest.out_of_bag import OutOfBag
from ictree_core.forest.params import ForestParams
from ictree_core.threads import thread_count

Result = TypeVar("Result")


def fit_forest(data: Dataset, params: ForestParams, progress: Progress) -> tuple[Forest, OutOfBag]:
    """Each tree has a seed of its own, so the thread count changes no result."""
    # The steps are the sort, the NPMLE, each baseline and each tree.
    steps, done = 3 + PRELIMINARY_ROUNDS * (PRELIMINARY_TREES + 1) + params.n_estimators, 0
    threads = thread_count(params.n_jobs)

    def advance() -> None:
        nonlocal done
        done += 1
        progress(done / steps)

    def many(task: Callable[[Generators], list[Result]], count: int) -> Iterator[Result]:
        randoms, size = builder.random.spawn(count), builder.batch_size(count, threads)
        for batch in pool.map(task, [randoms[k : k + size] for k in range(0, count, size)]):
            for result in batch:
                advance()
                yield result

    data = _sorted(data)
    advance()
    builder = Builder(data, params)
    advance()
    builder.fit_baseline(risk=None)
    advance()
    with ThreadPoolExecutor(threads) as pool:
        for _ in range(PRELIMINARY_ROUNDS):
            preliminary = list(many(builder.grow_preliminary, PRELIMINARY_TREES))
            builder.learn_from(preliminary)
            advance()
        builder.choose_bend(preliminary[:BEND_TREES])
        del preliminary
        trees, unseen, importance = zip(*many(builder.finish, params.n_estimators), strict=True)
    out_of_bag = OutOfBag(data.take(builder.scored), np.column_stack(unseen), np.array(importance))
    return Forest(builder.rows.baseline, builder.rows.knots, trees), out_of_bag


def _sorted(data: Dataset) -> Dataset:
    """By content, so that the order of the rows in a file does not change the subsamples."""
    outcome = data.intervals
    keys = (outcome.left, outcome.right, outcome.weight, *data.values[::-1], *design_keys(outcome))
    return data.take(lexical_order(keys))
