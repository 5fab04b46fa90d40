"""The interval likelihood of a spline for the log cumulative hazard, and its derivatives.

With K knots, the parameters are the logs of the K slopes and then the last height. Each row reads
the spline through three of its K + 1 B-spline coefficients at each end, so a pass is O(n).
"""

import math
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.smooth.spline import count_below
from ictree_core.distributions import EXTREME, interval_terms
from ictree_core.kernels import inline, kernel

NARROWEST = 1e-3
"""An exact time counts as an interval this share of a piece long. The likelihood is then the
density's up to a constant, but stays bounded when every event is at the same time. The hazard
changes by about a thousandth across it, and the second derivatives keep ten digits."""


class Design(NamedTuple):
    """Where each row's two ends lie on the spline.

    The height at an end in piece k is `c[k + 1] - back * rise[k] + forth * rise[k + 1]`, where
    `rise[k] = c[k + 1] - c[k] = slope[k] * spans[k]`. An end at 0 or infinity has the piece -1.
    """

    pieces: Ints
    back: Floats
    forth: Floats
    spans: Floats
    weight: Floats
    log_risk: Floats


@inline
def narrowest(knots: Floats) -> float:
    """The least width of an interval, in log time."""
    return float(NARROWEST * (knots[-1] - knots[0]) / len(knots))


@kernel
def locate(knots: Floats, left: Floats, right: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """The first four members of a `Design`."""
    spans = np.zeros(len(knots))
    for k in range(len(knots) - 1):
        spans[k] += (knots[k + 1] - knots[k]) / 2
        spans[k + 1] += (knots[k + 1] - knots[k]) / 2
    pieces = np.empty((len(left), 2), np.int64)
    back, forth = np.empty((len(left), 2)), np.empty((len(left), 2))
    for i in range(len(left)):
        latest = np.inf
        for end in (1, 0):
            time = right[i] if end else left[i]
            pieces[i, end], back[i, end], forth[i, end] = -1, 0.0, 0.0
            if time == 0 or time == np.inf:
                continue
            x = min(math.log(time), latest)
            k = min(max(count_below(knots, x) - 1, 0), len(knots) - 2)
            width = knots[k + 1] - knots[k]
            latest = x - narrowest(knots)
            inside = min(max(x - knots[k], 0.0), width)
            outside = x - knots[k] - inside
            pieces[i, end] = k
            back[i, end] = ((width - inside) ** 2 / (2 * width) - min(outside, 0.0)) / spans[k]
            forth[i, end] = (inside**2 / (2 * width) + max(outside, 0.0)) / spans[k + 1]
    return pieces, back, forth, spans


@kernel
def log_likelihood(design: Design, point: Floats, score: Floats, information: Floats) -> float:
    """`sum(w * log(S(L) - S(R)))` at `point`. Fills in the gradient, and the information matrix.

    The likelihood is concave in the coefficients. `information` is their negated Hessian carried
    over to the parameters, so it is not indefinite unless a weight is negative.
    """
    pieces, back, forth, spans, weight, log_risk = design
    size = len(point)
    rises, heights = np.empty(size), np.empty(size)
    heights[-1], rises[-1] = point[-1], 0.0
    for k in range(size - 2, -1, -1):
        rises[k] = math.exp(point[k]) * spans[k]
        heights[k] = heights[k + 1] - rises[k]
    for j in range(size):
        score[j] = 0.0
        for k in range(size):
            information[j, k] = 0.0
    total = 0.0
    for i in range(len(weight)):
        first, last = pieces[i, 0], pieces[i, 1]
        a = (back[i, 0], 1 - back[i, 0] - forth[i, 0], forth[i, 0])
        b = (back[i, 1], 1 - back[i, 1] - forth[i, 1], forth[i, 1])
        low, high = -np.inf, np.inf
        if first >= 0:
            low = heights[first + 1] - a[0] * rises[first] + a[2] * rises[first + 1] + log_risk[i]
        if last >= 0:
            high = heights[last + 1] - b[0] * rises[last] + b[2] * rises[last + 1] + log_risk[i]
        value, by_low, by_high, lows, both, highs = interval_terms(EXTREME, low, high)
        # An end at 0 or infinity has no derivatives, so it can add its zeros anywhere.
        first, last, w = max(first, 0), max(last, 0), weight[i]
        total += w * value
        for j in range(3):
            score[first + j] += w * by_low * a[j]
            score[last + j] += w * by_high * b[j]
            for k in range(3):
                information[first + j, first + k] -= w * lows * a[j] * a[k]
                information[last + j, last + k] -= w * highs * b[j] * b[k]
                information[first + j, last + k] -= w * both * a[j] * b[k]
                information[last + k, first + j] -= w * both * a[j] * b[k]
    _to_parameters(rises, score, information)
    return total


@kernel
def _to_parameters(rises: Floats, score: Floats, information: Floats) -> None:
    """The chain rule: slope k lowers coefficients 0 to k, and the last height lifts them all."""
    size = len(score)
    rises[-1] = -1.0
    for j in range(size):
        for k in range(1, size):
            information[j, k] += information[j, k - 1]
    for j in range(1, size):
        score[j] += score[j - 1]
        for k in range(size):
            information[j, k] += information[j - 1, k]
    for j in range(size):
        score[j] *= -rises[j]
        for k in range(size):
            information[j, k] *= rises[j] * rises[k]
