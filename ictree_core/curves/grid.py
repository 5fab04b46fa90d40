"""The times at which curves are read, unless others are asked for."""

import math

import numpy as np

from ictree_core.arrays import Floats

GRID_STEPS = 25
"""The most steps in the default grid of times: by judgement, enough to draw a curve from."""


def round_times(horizon: float, most: int = GRID_STEPS) -> Floats:
    """Round, evenly spaced times from 0 to the horizon or just past it, in at most `most` steps."""
    rough = min(max(horizon or 1.0, 1e-300), 1e300) / most
    power = math.floor(math.log10(rough))
    digit = next(digit for digit in (1, 2, 5, 10, 20) if float(f"{digit}e{power}") >= rough)
    steps = math.ceil(rough * most / float(f"{digit}e{power}") - 1e-9)
    return np.array([float(f"{digit * k}e{power}") for k in range(steps + 1)])
