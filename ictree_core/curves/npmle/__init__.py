"""Turnbull's nonparametric maximum likelihood estimate (NPMLE) of a survival curve."""

import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.base import Curve
from ictree_core.curves.npmle.fits import NpmleFit as NpmleFit
from ictree_core.curves.npmle.fits import RankedRows as RankedRows
from ictree_core.curves.npmle.fits import candidate_ends
from ictree_core.curves.npmle.fits import rank_outcome as rank_outcome
from ictree_core.curves.npmle.solver import TOLERANCE
from ictree_core.curves.npmle.ties import merge_ties
from ictree_core.curves.step import StepCurve
from ictree_core.data.from_arrays import outcome_from_arrays
from ictree_core.errors import IctreeWarning, Notice
from ictree_core.outcome import Outcome, WeightKind


def turnbull(
    left: ArrayLike,
    right: ArrayLike,
    weights: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    *,
    origin: ArrayLike | None = None,
    origin_end: ArrayLike | None = None,
    weight_kind: WeightKind | None = None,
) -> StepCurve:
    """Estimate one survival curve by nonparametric maximum likelihood.

    It maximises `sum(w * log((S(left) - S(right)) / S(entry)))` over all survival curves.

    Parameters
    ----------
    left, right : array-like of shape (n_rows,)
        The event came in `(left, right]`, or at `left` where the two are equal. An open end is
        None, NaN or infinite.
    weights : array-like of shape (n_rows,), default=None
        The weight of each row.
    entry : array-like of shape (n_rows,), default=None
        When observation began. The curve is conditional on survival to the first entry.
    origin, origin_end : array-like of shape (n_rows,), default=None
        The time from which a row counts, or the window in which that time lies. `left` and
        `right` are then on the same calendar.
    weight_kind : {"count", "sampling"}, default=None
        What the weights stand for. It scales the log-likelihood, and leaves the curve as it is.

    Returns
    -------
    StepCurve
        Its `masses` lie on the intervals from `starts` to `ends`.

    Warns
    -----
    IctreeWarning
        If rows were left out, if the maximum was not reached, or if the curve falls to 0 before
        all rows have entered.

    References
    ----------
    Turnbull (1976), as described in section 2 of Fu and Simonoff (2017), "Survival trees for
    interval-censored survival data".

    Examples
    --------
    >>> curve = turnbull([1, 4, 6, 6], [3, 4, None, None])
    >>> curve.survival([2, 4, 6])
    array([0.875, 0.5  , 0.5  ])
    >>> turnbull([2, 4, 6, 6], [2, 4, None, None], entry=[1, 1, 3, 3]).survival([2, 4]).round(2)
    array([0.5 , 0.33])
    """
    given = {"left": left, "right": right, "entry": entry, "origin": origin}
    rows, notices = outcome_from_arrays(given | {"origin_end": origin_end}, weights, weight_kind)
    curve = fit_npmle(rows)
    for notice in (*notices, *convergence_notices(curve.certificate), *collapse_notices([curve])):
        warnings.warn(notice.message, IctreeWarning, stacklevel=2)
    return curve


def fit_npmle(intervals: Outcome) -> StepCurve:
    """`turnbull` for rows that are already checked."""
    return rank_outcome(merge_ties(intervals))[1].fit().curve()


def innermost_intervals(intervals: Outcome) -> tuple[Floats, Floats, Ints, Ints]:
    """The innermost intervals' starts and ends, and the first and last that each row covers."""
    order, rows = rank_outcome(intervals)
    first, last = np.empty((2, len(order)), np.int64)
    first[order], last[order] = rows.ranges.first, rows.ranges.stop - 1
    return *candidate_ends(rows), first, last


def convergence_notices(certificate: float) -> list[Notice]:
    """A warning if the certificate does not prove the maximum."""
    if certificate <= TOLERANCE:
        return []
    message = f"the NPMLE stopped at a certificate of {certificate:.1e}, above {TOLERANCE:.0e}"
    return [Notice("not_converged", message)]


def collapse_notices(curves: Iterable[Curve]) -> list[Notice]:
    """A warning if any of these is an NPMLE that fell to 0 before all its rows had entered."""
    times = [
        c.restarts[0].identified_from for c in curves if isinstance(c, StepCurve) and c.restarts
    ]
    if not times:
        return []
    message = (
        f"an NPMLE falls to 0 at time {min(times):.4g}, though rows enter after that: too few had "
        "entered for any to be seen to survive; use curve='smooth', or condition on survival to a "
        "later time"
    )
    return [Notice("collapsed_npmle", message)]
