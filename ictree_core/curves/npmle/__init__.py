"""Turnbull's nonparametric maximum likelihood estimate (NPMLE) of a survival curve."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.npmle.candidates import Ranges, interval_ends, rank_rows
from ictree_core.curves.npmle.solver import TOLERANCE, Solution, solve
from ictree_core.curves.npmle.ties import merge_ties
from ictree_core.curves.step import StepCurve
from ictree_core.data import as_intervals
from ictree_core.errors import IctreeWarning, Notice
from ictree_core.outcome import Outcome


def turnbull(left: ArrayLike, right: ArrayLike, weights: ArrayLike | None = None) -> StepCurve:
    """The NPMLE for events in `(left, right]`, or at `left` where the two are equal."""
    curve = fit_npmle(as_intervals(left, right, weights))
    for notice in convergence_notices(curve.certificate):
        warnings.warn(notice.message, IctreeWarning, stacklevel=2)
    return curve


def fit_npmle(intervals: Outcome) -> StepCurve:
    """`turnbull` for rows that are already checked."""
    _, rows, ranges = rank_rows(merge_ties(intervals))
    return step_curve(solve(ranges), ranges, rows)


def step_curve(solution: Solution, ranges: Ranges, rows: Outcome) -> StepCurve:
    """Put the solution for `ranges`, which stand for these `rows`, on the clock."""
    starts, ends = interval_ends(ranges, rows.left, rows.right)
    kept = solution.masses.nonzero()
    return StepCurve(
        starts[kept],
        ends[kept],
        solution.masses[kept],
        solution.log_likelihood,
        solution.certificate,
    )


def innermost_intervals(intervals: Outcome) -> tuple[Floats, Floats, Ints, Ints]:
    """The innermost intervals' starts and ends, and the first and last that each row covers."""
    order, rows, ranges = rank_rows(intervals)
    starts, ends = interval_ends(ranges, rows.left, rows.right)
    first, last = np.empty((2, len(order)), np.int64)
    first[order], last[order] = ranges.first, ranges.stop - 1
    return starts, ends, first, last


def convergence_notices(certificate: float) -> list[Notice]:
    """A warning if the certificate does not prove the maximum."""
    if certificate <= TOLERANCE:
        return []
    message = f"the NPMLE stopped at a certificate of {certificate:.1e}, above {TOLERANCE:.0e}"
    return [Notice("not_converged", message)]
