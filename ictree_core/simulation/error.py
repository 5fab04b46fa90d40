"""The paper's measure of how far predicted curves are from the true ones."""

import math
from collections.abc import Callable

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.errors import InputError

BLOCK_CELLS = 1 << 20


def integrated_l2(
    predicted: Callable[[Floats], Floats],
    truth: Callable[[Floats], Floats],
    until: float,
    points: int = 400,
) -> float:
    """The mean over rows, and over times from 0 to `until`, of (predicted S - true S)^2.

    Both functions take times and return rows by times, as `Sample.survival` does. The paper's
    range ends at the test sample's last event time.

    Parameters
    ----------
    predicted : callable
        The predicted curves.
    truth : callable
        The true curves.
    until : float
        The end of the range.
    points : int, default=400
        The number of times at which the curves are read.

    Returns
    -------
    float
        The error. Lower is better.

    Examples
    --------
    >>> def flat(value):
    ...     return lambda times: np.full((1, len(times)), value)
    >>> round(integrated_l2(flat(0.7), flat(0.5), until=10), 3)
    0.04
    """
    if not 0 < until < math.inf:
        raise InputError(f"until must be a positive, finite time, not {until}")
    if points < 1:
        raise InputError(f"points must be at least 1, not {points}")
    # The midpoint rule, on cells that widen with time: curves fall early and tails are flat.
    edges = np.linspace(0.0, 1.0, points + 1) ** 2
    times, widths = until * (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    step = max(1, BLOCK_CELLS // len(truth(times[:1])))
    total = 0.0
    for start in range(0, points, step):
        block = slice(start, start + step)
        error = predicted(times[block]) - truth(times[block])
        total += float((np.einsum("ij,ij->j", error, error) * widths[block]).sum()) / len(error)
    return total
