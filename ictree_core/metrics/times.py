"""Choosing the times at which to score, and averaging over them."""

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.outcome import Outcome


def last_seen(intervals: Outcome) -> Floats:
    """Each row's last finite time."""
    return np.where(intervals.right < np.inf, intervals.right, intervals.left)


def time_average(scores: Floats, times: Floats) -> float:
    if times[-1] == times[0]:
        return float(scores[0])
    return float((np.diff(times) / (times[-1] - times[0]) * (scores[1:] + scores[:-1])).sum() / 2)
