"""Pointwise confidence limits for a leaf's curve.

At fit time, the variance of S at each of a few points is put as *effective rows*: the size of a
fully observed sample that would estimate S as well there. The limits at any confidence are
those of a Jeffreys interval for a binomial proportion, which stays sound near 0 and 1. With m
effective rows they are quantiles of `Beta(m S + 1/2, m (1 - S) + 1/2)`. This construction is our
own; docs/curves.md gives its measured coverage.
"""

import sys
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.curves.smooth.curve import SmoothCurve
from ictree_core.curves.smooth.fit import Posterior
from ictree_core.curves.step import StepCurve
from ictree_core.kernels import kernel
from ictree_core.outcome import Outcome

MIN_ROWS, MAX_ROWS = 1e-6, 1e12
"""The range within which the beta quantiles can be computed."""
GRID_VALUES = np.exp(-np.geomspace(1e-4, 10, 200))
"""A smooth curve's limits are worked out where it has these values, and along each piece."""


class Band(NamedTuple):
    """The limits, as curves. Where each reaches one half is a limit of the median."""

    lower: StepCurve
    upper: StepCurve


def npmle_effective_rows(intervals: Outcome, npmle: StepCurve) -> Floats:
    """Before the first mass, and after each. The rows are in order of their left ends."""
    left, right, weight = intervals.left, intervals.right, intervals.weight
    if intervals.origin_width is not None:
        # The widest interval that a row allows, in whole bins, which errs on the wide side.
        left = np.maximum(left - intervals.origin_width, 0.0)
        right = npmle.ends[np.maximum(npmle.starts.searchsorted(right) - 1, 0)]
    if intervals.entry is not None:
        late = intervals.entry > 0
        # Dividing by S(entry) is the same as taking away a row that is censored then.
        left, weight = np.append(left, intervals.entry[late]), np.append(weight, -weight[late])
        right = np.append(right, np.full(late.sum(), np.inf))
    if intervals.origin_width is not None or intervals.entry is not None:
        order = left.argsort()
        left, right, weight = left[order], right[order], weight[order]
    return _effective_rows(left, right, weight, npmle.starts[0], npmle.ends, npmle.masses)


@kernel
def _effective_rows(
    left: Floats, right: Floats, weight: Floats, start: float, ends: Floats, masses: Floats
) -> Floats:
    """`S_j (1 - S_j) / (S_j^2 G_j + 1 / I_j)`, where S_j is the curve after its j-th mass p_j.

    `G_j = sum over k <= j of p_k / (S_k n_k)`, with n_k the expected number at risk, is Greenwood's
    sum: what would remain if the events that were seen had exact times. `I_j = sum(w / P^2)`, over
    the rows with an end between masses j and j + 1, is the observed information for S_j with all
    other values held. Its inverse shrinks at the NPMLE's own slower rate.

    Before the first mass the curve is 1 and has no variance. There, a row that covers that mass
    counts by how much of the time before it the row rules out; and likewise after the last.
    """
    count = len(masses)
    values, information, censored = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    for j in range(count - 1, -1, -1):
        values[j] = values[j + 1] + masses[j]
    rows, followed, passed = np.zeros(count + 1), 0.0, 0
    for i in range(len(left)):
        while passed < count and ends[passed] <= left[i]:
            passed += 1
        # A binary search with no branch to mispredict.
        stop, size = 0, count
        while size > 1:
            half = size >> 1
            stop += half * (ends[stop + half - 1] <= right[i])
            size -= half
        stop += int(ends[stop] <= right[i])
        first = max(min(passed, stop - 1), 0)
        inverse = 1 / (values[first] - values[stop])
        information[first] += weight[i] * inverse**2
        information[stop] += weight[i] * inverse**2
        followed += weight[i]
        if first == 0:
            rows[0] += weight[i] * inverse * (left[i] / start if left[i] < start else 1.0)
        if stop == count:
            rows[-1] += weight[i] * inverse * (ends[-1] / right[i] if right[i] > ends[-1] else 1.0)
            censored[first] += weight[i] * inverse
    greenwood = 0.0
    for j in range(1, count):
        # By self-consistency, `followed` times S is the expected number at risk.
        followed -= censored[j - 1]
        greenwood += masses[j - 1] / (values[j - 1] * values[j] * max(followed, MIN_ROWS))
        rows[j] = (
            values[j]
            * (1 - values[j])
            / (values[j] ** 2 * greenwood + 1 / max(information[j], MIN_ROWS))
        )
    for j in range(count + 1):
        rows[j] = min(rows[j], MAX_ROWS) if rows[j] > MIN_ROWS else MIN_ROWS
    return rows


def smooth_effective_rows(intervals: Outcome, posterior: Posterior) -> Floats:
    """At each knot, `S (1 - S) / (S^2 H^2 v)`, where v is the posterior variance of log H.

    No more than there are subjects: what the spline knows beyond that is assumption.
    """
    subjects = intervals.weight
    if intervals.subject is not None:
        subjects = subjects[np.unique(intervals.subject, return_index=True)[1]]
    hazards = np.exp(np.clip(posterior.curve.spline.heights, -100, 5))
    rows = np.expm1(hazards) / (hazards**2 * posterior.height_variances())
    return np.asarray(np.fmin(rows, subjects.sum()).clip(MIN_ROWS, MAX_ROWS))


def npmle_band(curve: StepCurve, rows: Floats, confidence: float) -> Band:
    """Across an innermost interval the limits are those at its two ends, as the bounds are."""
    remaining = np.append(curve.masses[::-1].cumsum()[::-1], 0.0)
    lower, upper = _limits(remaining / remaining[0], rows, confidence)
    just_after = np.nextafter(np.append(curve.identified_from, curve.starts), sys.float_info.max)
    falls = np.minimum(just_after, np.append(curve.ends[0], curve.ends))
    reached = curve.ends < np.inf
    return Band(_staircase(falls, lower), _staircase(curve.ends[reached], upper[1:][reached]))


def smooth_band(curve: SmoothCurve, rows: Floats, confidence: float) -> Band:
    """Past `identified_until` the limits owe nothing to the tail: S is only known not to rise."""
    knots, first = curve.spline.knots, curve.identified_from
    last = min(curve.identified_until, sys.float_info.max)
    with np.errstate(divide="ignore", over="ignore"):
        along = first + np.exp(np.linspace(knots[:-1], knots[1:], 8, endpoint=False).ravel())
        times = np.concatenate([[first, last], along, curve.time_at(GRID_VALUES)])
        times = np.unique(np.minimum(times, last))
        rows = 1 / np.interp(np.log(times - first), knots, 1 / rows)
    lower, upper = _limits(curve.survival(times), rows, confidence)
    corners = np.append(times, np.nextafter(last, sys.float_info.max))
    if not curve.mass_at_zero:
        corners[0] = np.nextafter(first, np.inf)
    lower = np.concatenate([[1.0], lower, [0.0]])
    return Band(_polyline(np.append(first, corners), lower), _polyline(times, upper))


def _limits(survival: Floats, rows: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Since S never rises, a lower limit also holds earlier, and an upper one later."""
    # Imported here, since it is slow to load and a fit does not need it.
    from scipy.special import betaincinv

    alive, gone, tail = survival * rows + 0.5, (1 - survival) * rows + 0.5, (1 - confidence) / 2
    lower = np.fmin(betaincinv(alive, gone, tail), survival)
    upper = np.fmax(1 - betaincinv(gone, alive, tail), survival)
    return np.maximum.accumulate(lower[::-1])[::-1], np.minimum.accumulate(upper)


def _staircase(times: Floats, values: Floats) -> StepCurve:
    """The curve that drops to each value at its time."""
    return _polyline(np.repeat(times, 2), np.repeat(np.append(1.0, values), 2)[1:-1])


def _polyline(times: Floats, values: Floats) -> StepCurve:
    """The curve from (0, 1) through these corners, and flat after the last."""
    corners = np.concatenate([[0.0], times, [np.inf]])
    # Negating a difference of 0 would put "-0.0" in replies.
    falls = np.append(1.0, values) - np.append(values, 0.0)
    return StepCurve(corners[:-1], corners[1:], falls)
