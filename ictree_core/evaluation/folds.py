"""Cross-validation: each row is predicted by a model that was fitted without it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints, Progress
from ictree_core.curves.npmle import fit_npmle
from ictree_core.data import Dataset
from ictree_core.errors import InputError
from ictree_core.evaluation.protocols import Learner
from ictree_core.evaluation.scores import Claims, Scores, brier_times, compare
from ictree_core.metrics.likelihood import exact_cells, observed_masses
from ictree_core.metrics.pairs import Pairs, count_pairs

MAX_COPIES = 1_000_000
"""Past this total weight, a row's copies are dealt in bundles."""


class CrossValidation(Scores):
    """The scores when each row is predicted by a model that was fitted without it."""

    folds: int


class Deal(NamedTuple):
    """How much of which row is in which fold, in the order of the rows."""

    row_of: Ints
    fold_of: Ints
    weight: Floats


def cross_validate(
    estimator: Learner,
    data: Dataset,
    folds: int,
    progress: Progress | None = None,
    horizon: float | None = None,
) -> CrossValidation:
    """Predict each fold from the others, and score all the predictions together.

    Pairs are compared only within a fold, since two models' risk scores need not share a scale.
    """
    rows = len(data.intervals)
    if not isinstance(folds, int | np.integer) or not 2 <= folds <= rows:
        raise InputError(f"cv: the number of folds must be from 2 to the {rows} rows, not {folds}")
    report = progress or (lambda share: None)
    row_of, fold_of, weight = deal(data, folds)
    intervals = replace(data.intervals.take(row_of), weight=weight)
    dealt = replace(data.take(row_of), intervals=intervals)
    times, cells = brier_times(intervals, horizon), exact_cells(intervals)
    predicted, plain_predicted = np.empty((len(times), len(row_of))), np.empty((len(times), folds))
    masses, plain_masses = np.empty((2, len(row_of)))
    counts = np.zeros(2)
    for fold in range(folds):
        held_out = fold_of == fold
        train, test = dealt.take(~held_out), dealt.take(held_out)
        model = estimator.for_fold()
        try:
            model.fit_dataset(train, lambda share, done=fold: report((done + share) / (folds + 1)))
        except InputError as error:
            raise InputError(f"cv: without the rows of fold {fold + 1}, {error}") from None
        survival, plain = model.curves(test.values).survival, fit_npmle(train.intervals).survival
        predicted[:, held_out], plain_predicted[:, fold] = survival(times).T, plain(times)
        masses[held_out] = observed_masses(test.intervals, survival, cells)
        plain_masses[held_out] = observed_masses(test.intervals, plain, cells)
        counts += count_pairs(test.intervals, model.risk(test.values))
        report((fold + 1) / (folds + 1))
    own = Claims(predicted, masses)
    baseline = Claims((by_fold[fold_of] for by_fold in plain_predicted), plain_masses)
    scores = compare(intervals, row_of, times, Pairs(*counts), own, baseline)
    report(1.0)
    return CrossValidation(**dict(scores), folds=folds)


def deal(data: Dataset, folds: int) -> Deal:
    """Deal the rows at random, with a fixed seed, and with the right-censored spread evenly.

    Whole weights are counts, so a row's copies are dealt one by one: holding out all of a
    frequency table's cell would take that outcome from the training rows. Other weights are
    not subjects that could be parted, and stay with their row.
    """
    left, right, weight = data.intervals.left, data.intervals.right, data.intervals.weight
    copies = np.ones(len(weight), np.int64)
    if (weight == weight.round()).all():
        copies = np.ceil(weight * min(MAX_COPIES / weight.sum(), 1.0)).astype(np.int64)
    # Sorted first, so that the order of the rows in the file does not matter.
    order = np.lexsort((weight, *data.values, left, right))
    order = np.random.default_rng(0).permutation(order.repeat(copies[order]))
    order = order[np.argsort(right[order] == np.inf, kind="stable")]
    places, counts = np.unique(order * folds + np.arange(len(order)) % folds, return_counts=True)
    row_of, fold_of = np.divmod(places, folds)
    return Deal(row_of, fold_of, counts * (weight / copies)[row_of])
