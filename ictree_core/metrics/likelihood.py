"""The probability that predicted curves give to what was seen."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.metrics.times import last_seen
from ictree_core.outcome import Outcome
from ictree_core.quantiles import weighted_quantiles

Survival = Callable[[Floats], Floats]
"""Predicted curves, as `model.predict_curves(X).survival`: times in, rows by times out."""

PROBABILITY_FLOOR = 1e-6
"""What an interval counts for when a curve gives it less, or nothing."""
EXACT_CELLS = 20
"""Exact times are scored on a grid of this many cells, with equally many endpoints in each."""


class Cells(NamedTuple):
    """Disjoint stretches `(starts, ends]` of time, in order."""

    starts: Floats
    ends: Floats


def exact_cells(intervals: Outcome) -> Cells:
    """The cells that hold exact times, of a grid at quantiles of the rows' last finite times."""
    exact = intervals.left[(intervals.left == intervals.right) & (intervals.left > 0)]
    if not len(exact):
        return Cells(exact, exact)
    times = last_seen(intervals)
    edges = np.unique(times)
    if len(edges) > EXACT_CELLS:
        shares = np.arange(1, EXACT_CELLS + 1) / EXACT_CELLS
        edges = np.append(weighted_quantiles(times, intervals.weight, shares), edges[-1])
    edges = np.unique(np.append(0.0, edges))
    used = np.unique(edges.searchsorted(exact))
    return Cells(edges[used - 1], edges[used])


def observed_masses(intervals: Outcome, survival: Survival, cells: Cells) -> Floats:
    """The probability that each row's curve gives to what was seen of that row.

    A step curve has no density and a smooth one no jump, so both are first made to fall
    linearly across `cells`. That is still one distribution for exact and censored rows alike, so
    nothing is gained by where inside a cell a curve falls. An exact time then has the density
    mass / width, and the width, which is the same for every model, is left out.
    """
    ends = np.column_stack([intervals.left, last_seen(intervals)])
    exact = intervals.left == intervals.right
    if len(cells.ends):
        cell = np.minimum(cells.ends.searchsorted(ends), len(cells.ends) - 1)
        inside = (cells.starts[cell] < ends) & (ends <= cells.ends[cell])
        before, after = (np.where(inside, edge[cell], ends) for edge in cells)
        to_go = np.divide(after - ends, after - before, out=np.zeros(ends.shape), where=inside)
        to_go[exact] = (1.0, 0.0)
        high, low = survival(before), survival(after)
        levels = low + (high - low) * to_go
    else:
        levels = survival(ends)
    at_left = np.where(exact & (intervals.left == 0), 1.0, levels[:, 0])
    return np.asarray(at_left - np.where(intervals.right < np.inf, levels[:, 1], 0.0))


def floored_log_sum(masses: Floats, weights: Floats) -> float:
    return float((weights * np.log(np.maximum(masses, PROBABILITY_FLOOR))).sum())
