"""Fitting a smooth curve: placing knots, and averaging over how far it may bend."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.curves.smooth.curve import MAX_HEIGHT, MAX_SLOPE, MIN_SLOPE, SmoothCurve
from ictree_core.curves.smooth.likelihood import Design, locate
from ictree_core.curves.smooth.posterior import find_modes
from ictree_core.curves.step import StepCurve
from ictree_core.data import Intervals

T = dict(
    shape=1.5,
    shape_sd=0.8,
    level_sd=3.0,
    level=0.0,
    sig=(0.05, 0.35, 0.9, 2.0),
    odds=(1, 0.5, 0.25, 0.1),
    ell=0.3,
    k0=4,
    k1=1.5,
    wf=0.5,
    wt=0.25,
    kern="m32",
    trend=0.0,
    tail=0.0,
    tailmul=1.0,
    extra=5,
)


class Priors(NamedTuple):
    mean: Floats
    precisions: Floats
    log_weights: Floats


def fit_smooth(intervals: Intervals, npmle: StepCurve, risk: Floats | None = None) -> SmoothCurve:
    """The smooth curve of these rows, given their NPMLE.

    With `risk`, each row's hazard is that multiple of the curve's, and `npmle` is the baseline.
    """
    mass_at_zero = float(npmle.masses[0]) if npmle.ends[0] == 0 else 0.0
    log_risk = np.zeros(len(intervals)) if risk is None else np.log(np.clip(risk, 1e-100, 1e100))
    if not intervals.right.all():
        later = intervals.right > 0
        intervals, log_risk = intervals.take(later), log_risk[later]
    knots = _place_knots(npmle, float(intervals.weight.sum()))
    if knots is None:
        flat = np.full(2, MIN_SLOPE)
        return SmoothCurve(np.arange(2.0), flat, -MAX_HEIGHT, mass_at_zero, npmle.identified_until)
    design = Design(*locate(knots, intervals.left, intervals.right), intervals.weight, log_risk)
    priors = _priors(len(knots))
    start = np.full(len(knots) + 1, math.log(2 / (knots[-1] - knots[0])))
    start[-1] = 0.0
    modes, factors, evidence = find_modes(design, start, priors.mean, priors.precisions)
    evidence += priors.log_weights
    shares = np.exp(evidence - evidence.max())
    shares /= shares.sum()
    slopes = np.clip(shares @ np.exp(modes[:, :-1]), MIN_SLOPE, MAX_SLOPE)
    return SmoothCurve(
        knots, slopes, float(shares @ modes[:, -1]), mass_at_zero, npmle.identified_until
    )


def _place_knots(npmle: StepCurve, total: float) -> Floats | None:
    kept = (npmle.ends > 0) & (npmle.masses > 1e-9 * npmle.masses.max())
    starts, ends, masses = npmle.starts[kept], npmle.ends[kept], npmle.masses[kept]
    if len(masses) == 0 or (starts[0] == 0 and ends[0] == np.inf):
        return None
    first = math.log(starts[0] or ends[0])
    last = math.log(ends[-1] if ends[-1] < np.inf else starts[-1])
    if last - first < 1e-6:
        return np.array([last - 1, last])
    count = min(round(T["k0"] + T["k1"] * total ** (1 / 3)), len(masses) + T["extra"], 30)
    centres = np.log(starts / 2 + ends / 2)
    inside = (centres > first) & (centres < last)
    x = np.concatenate([[first], centres[inside], [last]])
    done = masses.cumsum()
    low = 0.0 if starts[0] else done[0]
    high = done[-1] if ends[-1] < np.inf else done[-2]
    share = np.concatenate([[low], (done - masses / 2)[inside], [high]]) - low
    fine = np.linspace(first, last, 100)
    times = np.exp(fine - last)
    ruler = (
        T["wf"] * np.interp(fine, x, share) / max(share[-1], 1e-9)
        + T["wt"] * (times - times[0]) / (1 - times[0])
        + (1 - T["wf"] - T["wt"]) * (fine - first) / (last - first)
    )
    return np.interp(np.linspace(0, ruler[-1], count), ruler, fine)


@cache
def _priors(count: int) -> Priors:
    place = np.linspace(0, 1, count)
    apart = np.abs(place[:, None] - place) / T["ell"]
    alike = (1 + apart) * np.exp(-apart) if T["kern"] == "m32" else np.exp(-apart)
    covariances = np.zeros((len(T["sig"]), count + 1, count + 1))
    covariances[:, :-1, :-1] = T["shape_sd"] ** 2 + np.square(T["sig"])[:, None, None] * alike
    covariances[:, -1, -1] = T["level_sd"] ** 2
    mean = np.append(np.full(count, math.log(T["shape"])), T["level"])
    log_weights = np.log(T["odds"]) - np.linalg.slogdet(covariances)[1] / 2
    return Priors(mean, np.linalg.inv(covariances), log_weights)
