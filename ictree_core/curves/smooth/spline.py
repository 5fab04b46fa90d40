"""A rising quadratic spline, given by its knots and its height and slope at each.

The slope changes linearly between knots, and stays as it is outside them. For a survival curve the
argument is log time and the height is the log of the cumulative hazard.
"""

import math
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.kernels import kernel

NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(6)
"""Six points a panel give areas to about seven digits."""
EXTINCT = 6.6
"""Above this height, the survival probability is below the smallest normal number."""
MAX_PANELS = 2000
"""Guards against an endless loop. A fitted curve needs some tens."""


class Spline(NamedTuple):
    knots: Floats
    heights: Floats
    slopes: Floats


def spline_through(knots: Floats, slopes: Floats, last_height: float) -> Spline:
    """The spline with these slopes that ends at this height."""
    heights = np.full(len(knots), last_height)
    rises = (knots[1:] - knots[:-1]) * (slopes[1:] + slopes[:-1]) / 2
    heights[-2::-1] -= rises[::-1].cumsum()
    return Spline(knots, heights, slopes)


@kernel
def count_below(values: Floats, value: float) -> int:
    """How many of the sorted `values` are less than `value`."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _piece(knots: Floats, slopes: Floats, below: int) -> tuple[int, float]:
    """For the piece that has so many knots below it, the knot it is read from, and its bend."""
    if below == 0 or below == len(knots):
        return max(below - 1, 0), 0.0
    return below, (slopes[below] - slopes[below - 1]) / (knots[below] - knots[below - 1])


@kernel
def evaluate(knots: Floats, heights: Floats, slopes: Floats, times: Floats) -> Floats:
    """The height (row 0) and the slope (row 1) at the log of each time."""
    found = np.empty((2, len(times)))
    for i in range(len(times)):
        x = -np.inf if times[i] <= 0 else math.log(times[i])
        below = count_below(knots, x)
        k, bend = _piece(knots, slopes, below)
        offset = x - knots[k]
        slope = slopes[k] if bend == 0 else slopes[k] + bend * offset
        height = heights[k] + offset * (slopes[k] + slope) / 2
        # Rounding must not take a piece below the end of the one before it.
        found[0, i] = height if below == 0 else max(height, heights[below - 1])
        found[1, i] = max(slope, 0.0)
    return found


@kernel
def invert(knots: Floats, heights: Floats, slopes: Floats, height: float) -> float:
    """The log time at which the spline has this height."""
    k, bend = _piece(knots, slopes, count_below(heights, height))
    rise = height - heights[k]
    slope = slopes[k] if bend == 0 else math.sqrt(max(slopes[k] ** 2 + 2 * bend * rise, 0.0))
    return float(knots[k] + 2 * rise / (slopes[k] + slope))


@kernel
def times_of(knots: Floats, heights: Floats, slopes: Floats, wanted: Floats) -> Floats:
    """The time at which the spline has each height."""
    found = np.empty(len(wanted))
    for i in range(len(wanted)):
        found[i] = math.exp(invert(knots, heights, slopes, wanted[i]))
    return found


@kernel
def areas(knots: Floats, heights: Floats, slopes: Floats, times: Floats, shifts: Floats) -> Floats:
    """For each time and shift, the integral of exp(-exp(height + shift)) from 0 to the time.

    Gauss-Legendre panels go down in log time, each short enough for neither the time nor the
    cumulative hazard to change much across it, until the curve is as good as 1.
    """
    found = np.zeros(len(times))
    for i in range(len(times)):
        if not times[i] > 0:
            continue
        x = min(math.log(times[i]), invert(knots, heights, slopes, EXTINCT - shifts[i]))
        total = 0.0
        for _ in range(MAX_PANELS):
            below = count_below(knots, x)
            k, bend = _piece(knots, slopes, below)
            slope = slopes[k] + bend * (x - knots[k])
            height = heights[k] + (x - knots[k]) * (slopes[k] + slope) / 2 + shifts[i]
            if math.exp(x + min(height, 0.0)) <= 1e-13 * total or height < -30:
                break
            step = 1 / (0.5 + abs(slope) + math.sqrt(abs(bend)))
            end = x - step if below == 0 else max(x - step, knots[below - 1])
            for node in range(len(NODES)):
                back = (x - end) * (1 + NODES[node]) / 2
                hazard = math.exp(height - back * (slope - bend * back / 2))
                total += NODE_WEIGHTS[node] * (x - end) / 2 * math.exp(x - back - hazard)
            x = end
        found[i] = min(total + math.exp(x), times[i])
    return found
