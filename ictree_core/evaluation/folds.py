"""Assigning rows to the folds of a cross-validation."""

from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Bools, Floats, Ints
from ictree_core.data import Dataset
from ictree_core.errors import InputError
from ictree_core.evaluation.sorting import design_keys, lexical_order
from ictree_core.outcome import Outcome

MAX_COPIES = 1_000_000
"""Past this total weight, a row's copies are assigned in bundles. It bounds the memory."""


class Assignment(NamedTuple):
    """How much of which row is in which fold, in the order of the rows."""

    row_of: Ints
    fold_of: Ints
    weight: Floats


def count_units(outcome: Outcome) -> tuple[int, str]:
    """How many independent units the folds can share, and the word for them."""
    if outcome.cluster is None and outcome.subject is None:
        return len(outcome), "rows"
    return int(outcome.units().max()) + 1, "subjects" if outcome.cluster is None else "clusters"


def check_folds(outcome: Outcome, folds: int, field: str = "cv") -> None:
    """Raise `InputError`, in the name of a request's `field`, if a fold would be empty."""
    count, units = count_units(outcome)
    if not isinstance(folds, int | np.integer) or not 2 <= folds <= count:
        raise InputError(
            f"{field}: the number of folds must be from 2 to the {count} {units}, not {folds}"
        )


def assign_folds(data: Dataset, folds: int) -> Assignment:
    """Assign at random, with a fixed seed, and with those who had no event spread evenly.

    A cluster, a subject's periods, and a row with a sampling weight or a fractional one each stay
    in one fold. Other weights are counts, and a row's copies are assigned one by one: holding out
    all of a frequency table's cell would take that outcome from the training rows.
    """
    outcome, random = data.intervals, np.random.default_rng(0)
    weight, rows, censored = outcome.weight, len(outcome), outcome.right == np.inf
    order = _canonical_order(data)
    if outcome.cluster is not None or outcome.subject is not None:
        unit_of = outcome.units()
        units = random.permutation(np.argsort(np.unique(unit_of[order], return_index=True)[1]))
        event_free = np.bincount(unit_of, ~censored) == 0
        return Assignment(np.arange(rows), _in_turn(units, event_free, folds)[unit_of], weight)
    if outcome.weight_kind == "sampling" or (weight == 1).all() or (weight != weight.round()).any():
        fold_of = _in_turn(random.permutation(order), censored, folds)
        return Assignment(np.arange(rows), fold_of, weight)
    copies = np.ceil(weight * min(MAX_COPIES / weight.sum(), 1.0)).astype(np.int64)
    order = order.repeat(copies[order])
    fold_of = _in_turn(random.permutation(len(order)), censored[order], folds)
    places, counts = np.unique(order * folds + fold_of, return_counts=True)
    row_of, fold_of = np.divmod(places, folds)
    return Assignment(row_of, fold_of, counts * (weight / copies)[row_of])


def _in_turn(shuffled: Ints, last: Bools, folds: int) -> Ints:
    """Each item's fold, when they go to the folds in turn, with those marked `last` at the end."""
    marked, fold_of = last[shuffled], np.empty(len(shuffled), np.int64)
    turns = np.arange(len(shuffled)) % folds
    fold_of[np.concatenate([shuffled[~marked], shuffled[marked]])] = turns
    return fold_of


def _canonical_order(data: Dataset) -> Ints:
    """The rows sorted by their content, so that their order in a file does not matter."""
    outcome = data.intervals
    extra = design_keys(outcome)
    return lexical_order((outcome.right, outcome.left, *data.values[::-1], outcome.weight, *extra))
