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
